#include "src/report/quiet.h"

#include <errno.h>
#include <unistd.h>

#include "src/report/cancellation.h"

/* Those that a write can raise, less any in `blocked`, which are the program's to take. */
static sigset_t write_signals(const sigset_t *blocked)
{
    static const int numbers[] = {SIGPIPE, SIGXFSZ};
    sigset_t signals;
    sigemptyset(&signals);
    for (size_t i = 0; i < sizeof numbers / sizeof *numbers; i++)
        if (!blocked || !sigismember(blocked, numbers[i]))
            sigaddset(&signals, numbers[i]);
    return signals;
}

sigset_t quiet_begin(void)
{
    sigset_t signals = write_signals(NULL), previous;
    pthread_sigmask(SIG_BLOCK, &signals, &previous);
    return previous;
}

void quiet_end(const sigset_t *previous)
{
    WITHOUT_CANCELLATION;
    int saved_errno = errno;
    sigset_t signals = write_signals(previous);
    while (sigtimedwait(&signals, NULL, &(struct timespec){0}) > 0)
        continue;
    pthread_sigmask(SIG_SETMASK, previous, NULL);
    errno = saved_errno;
}

void quiet_flush(struct writer *out)
{
    sigset_t previous = quiet_begin();
    writer_flush(out);
    quiet_end(&previous);
}

void quiet_warn(const char *line)
{
    struct writer out = {.fd = STDERR_FILENO};
    writer_text(&out, line);
    quiet_flush(&out);
}
