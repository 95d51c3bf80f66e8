#include "src/command/terminal.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <termios.h>
#include <unistd.h>

/* The alternate screen, no cursor, no wrapping; and back. */
static const char enter_codes[] = "\033[?1049h\033[?25l\033[?7l";
static const char leave_codes[] = "\033[m\033[?7h\033[?25h\033[?1049l";

static struct termios saved_modes;
static bool reads_keys;

static const char *variable(const char *name)
{
    const char *value = getenv(name);
    return value ? value : "";
}

bool terminal_is_usable(void)
{
    return isatty(STDOUT_FILENO) && strcmp(variable("TERM"), "dumb") != 0;
}

struct terminal terminal_describe(void)
{
    struct winsize size = {0};
    ioctl(STDOUT_FILENO, TIOCGWINSZ, &size);
    const char *locale = *variable("LC_ALL")     ? variable("LC_ALL")
                         : *variable("LC_CTYPE") ? variable("LC_CTYPE")
                                                 : variable("LANG");
    return (struct terminal){
        .rows = size.ws_row ? size.ws_row : 24,
        .columns = size.ws_col ? size.ws_col : 80,
        .has_colour = !*variable("NO_COLOR"),
        .has_unicode = strcasestr(locale, "utf-8") || strcasestr(locale, "utf8"),
    };
}

static bool send_codes(const char *codes)
{
    return write(STDOUT_FILENO, codes, strlen(codes)) > 0;
}

static void take_over(void)
{
    if (reads_keys) {
        struct termios modes = saved_modes;
        modes.c_lflag &= ~(tcflag_t)(ICANON | ECHO);
        modes.c_cc[VMIN] = 1;
        modes.c_cc[VTIME] = 0;
        tcsetattr(STDIN_FILENO, TCSANOW, &modes);
    }
    send_codes(enter_codes);
}

void terminal_leave(void)
{
    send_codes(leave_codes);
    if (reads_keys)
        tcsetattr(STDIN_FILENO, TCSANOW, &saved_modes);
}

/* Lets the signal do what it would have done. Only a suspension comes back. */
static void leave_for_signal(int number)
{
    int saved_errno = errno;
    terminal_leave();
    struct sigaction ours;
    sigaction(number, &(struct sigaction){.sa_handler = SIG_DFL}, &ours);
    raise(number);
    sigaction(number, &ours, NULL);
    take_over();
    errno = saved_errno;
}

static void interrupt_wait(int number)
{
    (void)number;
}

void terminal_enter(void)
{
    static const int departures[] = {SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGTSTP, 0};
    reads_keys = tcgetpgrp(STDIN_FILENO) == getpgrp() && tcgetattr(STDIN_FILENO, &saved_modes) == 0;
    struct sigaction action = {.sa_handler = leave_for_signal, .sa_flags = SA_NODEFER | SA_RESTART};
    for (const int *number = departures; *number; number++) {
        struct sigaction inherited;
        if (sigaction(*number, NULL, &inherited) == 0 && inherited.sa_handler != SIG_IGN)
            sigaction(*number, &action, NULL);
    }
    action.sa_handler = interrupt_wait;
    sigaction(SIGWINCH, &action, NULL);
    take_over();
}

enum terminal_event terminal_wait(int milliseconds)
{
    struct pollfd keys = {.fd = reads_keys ? STDIN_FILENO : -1, .events = POLLIN};
    int ready = poll(&keys, 1, milliseconds);
    if (ready == 0)
        return TERMINAL_TIME_IS_UP;
    char key = 0;
    if (ready > 0 && (read(STDIN_FILENO, &key, 1) != 1 || key == 'q' || key == 'Q'))
        return TERMINAL_QUIT;
    return TERMINAL_REDRAW;
}
