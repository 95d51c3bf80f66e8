/* multiheap run */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "src/command/command.h"
#include "src/command/preload.h"

enum flag {
    FLAG_HEAPS = 256,
    FLAG_POLICY,
    FLAG_OPTIONS,
    FLAG_STATS,
    FLAG_MONITOR,
    FLAG_LEAKS,
    FLAG_GUARD
};

/* The last repeat wins, so a flag overrides what the variable already says. */
static void add_words(enum origin variable, const char *words)
{
    const char *name = origin_specs[variable].name;
    struct option_values values = {0};
    refuse_bad_options(&values, variable, words);
    set_list_variable(name, getenv(name), ',', words);
    const char *list = getenv(name);
    if (list && strlen(list) > MAX_SETTING_LENGTH)
        fail(EXIT_USAGE, "%s would be longer than %d bytes", name, MAX_SETTING_LENGTH);
}

static void add_switch(enum option_id id)
{
    const struct option_spec *option = &option_specs[id];
    add_words(option->is_for_debugging ? FROM_MALLOCDEBUG : FROM_MALLOCOPTIONS, option->name);
}

static void add_value(const char *flag, enum option_id id, const char *value)
{
    struct span rest = {value, strlen(value)};
    if (strchr(value, ',') || span_cut(&rest, ',').length == 0)
        fail(EXIT_USAGE, "%s takes one value, not %s", flag, quoted(value));
    char *word = format_text("%s:%s", option_specs[id].name, value);
    add_words(FROM_MALLOCOPTIONS, word);
    free(word);
}

static void obey(enum flag flag)
{
    switch (flag) {
    case FLAG_HEAPS:
        add_value("--heaps", OPTION_MULTIHEAP, optarg);
        break;
    case FLAG_POLICY:
        add_value("--policy", OPTION_POLICY, optarg);
        break;
    case FLAG_OPTIONS:
        add_words(FROM_MALLOCOPTIONS, optarg);
        break;
    case FLAG_STATS:
        add_switch(OPTION_STATS);
        break;
    case FLAG_MONITOR:
        add_switch(OPTION_MONITOR);
        break;
    case FLAG_LEAKS:
        add_switch(OPTION_REPORT_ALLOCATIONS);
        break;
    case FLAG_GUARD:
        add_switch(OPTION_CATCH_OVERFLOW);
        break;
    }
}

static void run(void)
{
    for (int flag; (flag = next_flag()) != -1;)
        obey((enum flag)flag);
    char **command = remaining_operands();
    const char *program = next_operand("the program to run");

    preload_library();
    warn_unless_preloadable(program);
    execvp(program, command);
    int error = errno;
    fail(error == ENOENT ? EXIT_NOT_FOUND : EXIT_CANNOT_EXECUTE, "cannot run %s: %s",
         quoted(program), strerror(error));
}

static bool changes_something(const struct option_spec *option)
{
    return !option->changes_nothing;
}

const struct verb run_verb = {
    .name = "run",
    .synopsis = "[FLAG...] [--] PROGRAM [ARGUMENT...]",
    .summary = "Run a program on multiheap.",
    .details = "  --heaps N       use N automatic heaps, from 1 to 256\n"
               "  --policy P      use the policy P: default, 3.1 or debug\n"
               "  --options S     add the options S, such as limit:1G,background\n"
               "  --stats         report on each heap at exit\n"
               "  --monitor       let stat, top, set and disclaim in\n"
               "  --leaks         report the blocks still live at exit\n"
               "  --guard         put a guard page after each block\n"
               "\n"
               "The program takes over this process: its id, signals and exit status.\n"
               "The flags add to MALLOCOPTIONS and MALLOCDEBUG, which its children inherit.\n",
    .flags =
        (const struct option[]){
            {"heaps", required_argument, NULL, FLAG_HEAPS},
            {"policy", required_argument, NULL, FLAG_POLICY},
            {"options", required_argument, NULL, FLAG_OPTIONS},
            {"stats", no_argument, NULL, FLAG_STATS},
            {"monitor", no_argument, NULL, FLAG_MONITOR},
            {"leaks", no_argument, NULL, FLAG_LEAKS},
            {"guard", no_argument, NULL, FLAG_GUARD},
            HELP_FLAG,
            {0},
        },
    .lists_option = changes_something,
    .flags_come_first = true,
    .perform = run,
};
