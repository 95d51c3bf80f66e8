/* multiheap run */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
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
    FLAG_GUARD,
    FLAG_DEBUG,
    FLAG_PROFILE,
    FLAG_ERROR_EXITCODE,
    FLAG_SUPPRESSIONS,
    FLAG_PEAK,
    FLAG_ONLY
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

static enum origin variable_of(enum option_id id)
{
    return option_specs[id].is_for_debugging ? FROM_MALLOCDEBUG : FROM_MALLOCOPTIONS;
}

static void add_switch(enum option_id id)
{
    add_words(variable_of(id), option_specs[id].name);
}

static void add_value(const char *flag, enum option_id id, const char *value)
{
    struct span rest = {value, strlen(value)};
    enum value_kind kind = option_specs[id].kind;
    if (strchr(value, ',') && (kind == VALUE_DESTINATION || kind == VALUE_FILE))
        fail(EXIT_USAGE,
             "%s cannot take %s: commas separate options, so a file name cannot hold one", flag,
             quoted(value));
    if (strchr(value, ',') || span_cut(&rest, ',').length == 0)
        fail(EXIT_USAGE, "%s takes one value, not %s", flag, quoted(value));
    char *word = format_text("%s:%s", option_specs[id].name, value);
    add_words(variable_of(id), word);
    free(word);
}

/* The program's children may start in other directories, so they get the whole name. */
static void add_suppressions(const char *path)
{
    struct stat status;
    if (stat(path, &status) != 0 || access(path, R_OK) != 0)
        fail(EXIT_USAGE, "cannot read %s: %s", quoted(path), strerror(errno));
    if (S_ISDIR(status.st_mode))
        fail(EXIT_USAGE, "cannot read %s: %s", quoted(path), strerror(EISDIR));
    char *whole = path[0] == '/' ? NULL : realpath(path, NULL);
    add_value("--suppressions", OPTION_SUPPRESS, whole && !strchr(whole, ',') ? whole : path);
    free(whole);
}

/* Unlike the other flags, a repeat adds to the earlier ones. */
static void add_program_pattern(const char *pattern)
{
    static char *earlier;
    if (strchr(pattern, ','))
        fail(EXIT_USAGE, "--only cannot take %s: commas separate options, so repeat the flag",
             quoted(pattern));
    if (span_cut(&(struct span){pattern, strlen(pattern)}, '|').length == 0)
        fail(EXIT_USAGE, "--only takes a pattern such as 'test_*', not %s", quoted(pattern));
    char *all = earlier ? format_text("%s|%s", earlier, pattern) : format_text("%s", pattern);
    free(earlier);
    earlier = all;
    add_value("--only", OPTION_ONLY, all);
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
        add_switch(OPTION_LEAKS);
        add_switch(OPTION_REPORT_ALLOCATIONS);
        break;
    case FLAG_GUARD:
        add_switch(OPTION_CATCH_OVERFLOW);
        break;
    case FLAG_DEBUG:
        add_words(FROM_MALLOCDEBUG, optarg);
        break;
    case FLAG_PROFILE:
        if (optarg)
            add_value("--profile", OPTION_PROFILE, optarg);
        else
            add_switch(OPTION_PROFILE);
        break;
    case FLAG_ERROR_EXITCODE:
        add_value("--error-exitcode", OPTION_ERROR_EXITCODE, optarg);
        break;
    case FLAG_SUPPRESSIONS:
        add_suppressions(optarg);
        break;
    case FLAG_PEAK:
        if (optarg)
            add_value("--peak", OPTION_PROFILE_PEAK, optarg);
        else
            add_switch(OPTION_PROFILE_PEAK);
        break;
    case FLAG_ONLY:
        add_program_pattern(optarg);
        break;
    }
}

static void run(void)
{
    for (int flag; (flag = next_flag()) != -1;)
        obey((enum flag)flag);
    char **command = remaining_operands();
    const char *program = next_operand("the program to run");

    preload_for(program);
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
    .details =
        "  --heaps N       use N automatic heaps, from 1 to 256\n"
        "  --policy P      use the policy P: default, 3.1 or debug\n"
        "  --options S     add the options S, such as limit:1G,background\n"
        "  --stats         report on each heap at exit\n"
        "  --monitor       allow the commands profile, leaks, set and disclaim, and make\n"
        "                  the figures of stat, top and config exact\n"
        "  --leaks         at exit, report the unreachable blocks, then all live ones\n"
        "  --guard         put a guard page after each block\n"
        "  --debug WORDS   add WORDS to MALLOCDEBUG, such as leaks,stack_depth:32\n"
        "  --profile[=FILE]\n"
        "                  write a sampled heap profile at exit\n"
        "  --peak[=FILE]   at exit, print the stacks that held memory at the peak, or write\n"
        "                  them to FILE for pprof\n"
        "  --only GLOB     debug only the programs whose file name matches, such as 'test_*'\n"
        "  --error-exitcode N\n"
        "                  exit with N if a block is unreachable, or no search was made\n"
        "  --suppressions FILE\n"
        "                  leave out the leaks that FILE's leak:PATTERN lines match\n"
        "\n"
        "The program replaces this command, and has the same process id. The flags add\n"
        "to MALLOCOPTIONS and MALLOCDEBUG, so the program's children inherit them.\n",
    .flags =
        (const struct option[]){
            {"heaps", required_argument, NULL, FLAG_HEAPS},
            {"policy", required_argument, NULL, FLAG_POLICY},
            {"options", required_argument, NULL, FLAG_OPTIONS},
            {"stats", no_argument, NULL, FLAG_STATS},
            {"monitor", no_argument, NULL, FLAG_MONITOR},
            {"leaks", no_argument, NULL, FLAG_LEAKS},
            {"guard", no_argument, NULL, FLAG_GUARD},
            {"debug", required_argument, NULL, FLAG_DEBUG},
            {"profile", optional_argument, NULL, FLAG_PROFILE},
            {"error-exitcode", required_argument, NULL, FLAG_ERROR_EXITCODE},
            {"suppressions", required_argument, NULL, FLAG_SUPPRESSIONS},
            {"peak", optional_argument, NULL, FLAG_PEAK},
            {"only", required_argument, NULL, FLAG_ONLY},
            HELP_FLAG,
            {0},
        },
    .lists_option = changes_something,
    .flags_come_first = true,
    .perform = run,
};
