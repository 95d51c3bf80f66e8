#include "launch.h"

#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#define MOST_WORDS 12

static const struct {
    char *assignment;
    const char *confirmation; /* shows that the library served the program and read its settings */
} settings_table[SETTINGS_COUNT] = {
    [DEFAULT_SETTINGS] = {NULL, "heaps: "},
    [LEGACY_POLICY] = {"MALLOCTYPE=3.1", "heaps: "},
    [ONE_HEAP] = {"MALLOCOPTIONS=multiheap:1", "heaps: 1\n"},
    [MANY_HEAPS] = {"MALLOCOPTIONS=multiheap:32", "heaps: 32\n"},
};

struct outcome {
    char command[512];
    bool bare;
    int status;
    char output[2 * KIB];
    char errors[KIB];
};

/* Check cannot skip a test, so its processes count their skips in shared memory. */
static int *skip_count;

static const char *required_variable(const char *name)
{
    const char *value = getenv(name);
    ck_assert_msg(value, "%s is not set; see tests/README.md", name);
    return value;
}

static void read_back(int file, char *text, size_t capacity)
{
    ssize_t length = pread(file, text, capacity - 1, 0);
    text[length > 0 ? length : 0] = '\0';
    close(file);
}

/* A launcher is a program of the host's, so it is left to preload the library itself. */
static void become_program(char **words, const char *preload)
{
    char *launcher = getenv("TEST_LAUNCHER");
    if (preload)
        setenv(launcher ? "TEST_PRELOAD" : "LD_PRELOAD", preload, 1);
    char *launcher_words[MOST_WORDS + 1] = {launcher};
    for (size_t i = 0; words[i]; i++)
        launcher_words[i + 1] = words[i];
    if (launcher)
        words = launcher_words;
    execv(words[0], words);
    perror(words[0]);
    _exit(EXIT_FAILURE);
}

static void run_program(struct outcome *outcome, char **words, char *assignment)
{
    if (strchr(words[0], '='))
        assignment = *words++;
    ck_assert(chdir(required_variable("TEST_BUILD_DIR")) == 0 && chdir("tests/scenarios") == 0);
    const char *library = required_variable("TEST_LIBRARY");
    outcome->bare = strstr(words[0], "-bare");
    bool preloaded = !outcome->bare && !strstr(words[0], "-linked") && !strstr(words[0], "-static");
    int output = memfd_create("output", MFD_CLOEXEC);
    int errors = memfd_create("errors", MFD_CLOEXEC);

    pid_t child = fork();
    if (child == 0) {
        dup2(output, STDOUT_FILENO);
        dup2(errors, STDERR_FILENO);
        if (assignment)
            putenv(assignment);
        become_program(words, preloaded ? library : NULL);
    }
    ck_assert(child > 0 && waitpid(child, &outcome->status, 0) == child);
    read_back(output, outcome->output, sizeof outcome->output);
    read_back(errors, outcome->errors, sizeof outcome->errors);
    char *emulator_remark = strstr(outcome->errors, "qemu: uncaught target signal");
    if (emulator_remark)
        *emulator_remark = '\0';
}

__attribute__((format(printf, 3, 0))) static void
launch(struct outcome *outcome, enum settings settings, const char *format, va_list arguments)
{
    char line[400];
    vsnprintf(line, sizeof line, format, arguments);
    char *assignment = settings_table[settings].assignment;
    snprintf(outcome->command, sizeof outcome->command, "%s%s%s", assignment ? assignment : "",
             assignment ? " " : "", line);

    char *words[MOST_WORDS] = {NULL};
    char *rest = line;
    for (size_t i = 0; rest && i < LENGTH(words) - 1; i++)
        words[i] = strsep(&rest, " ");
    run_program(outcome, words, assignment);
}

static void require(bool condition, const struct outcome *outcome, const char *expectation)
{
    int status = outcome->status;
    ck_assert_msg(condition, "%s\n  expected %s; ended with %s %d\n%s%s", outcome->command,
                  expectation, WIFSIGNALED(status) ? "signal" : "status",
                  WIFSIGNALED(status) ? WTERMSIG(status) : WEXITSTATUS(status), outcome->output,
                  outcome->errors);
}

/* Ends the test if the scenario could not run here. */
static void honour_skip(const struct outcome *outcome)
{
    if (!WIFEXITED(outcome->status) || WEXITSTATUS(outcome->status) != EXIT_SKIPPED)
        return;
    printf("$ %s\n%s", outcome->command, outcome->output);
    fflush(stdout);
    ++*skip_count;
    _exit(EXIT_SUCCESS);
}

const char *expect_success(enum settings settings, const char *command, ...)
{
    static struct outcome outcome;
    va_list arguments;
    va_start(arguments, command);
    launch(&outcome, settings, command, arguments);
    va_end(arguments);

    honour_skip(&outcome);
    require(outcome.status == 0 && !*outcome.errors, &outcome, "success, and empty stderr");
    require(outcome.bare || strstr(outcome.output, settings_table[settings].confirmation), &outcome,
            "the library to be in use with these settings");
    printf("$ %s\n%s", outcome.command, outcome.output);
    fflush(stdout);
    return outcome.output;
}

void expect_abort(enum settings settings, const char *wording, const char *command, ...)
{
    struct outcome outcome;
    va_list arguments;
    va_start(arguments, command);
    launch(&outcome, settings, command, arguments);
    va_end(arguments);

    honour_skip(&outcome);
    const char *line = outcome.errors;
    char address[32];
    require(WIFSIGNALED(outcome.status) && WTERMSIG(outcome.status) == SIGABRT, &outcome, "abort");
    require(strstr(line, "multiheap: ") == line && strcspn(line, "\n") + 1 == strlen(line),
            &outcome, "one line from multiheap");
    require(strstr(line, wording), &outcome, wording);
    require(sscanf(outcome.output, "misused: %31s", address) == 1 && strstr(line, address),
            &outcome, "the misused address in the message");
}

/* Check's own totals would count a skipped test as passed. */
static int print_results(SRunner *runner)
{
    int failed = srunner_ntests_failed(runner);
    TestResult **failures = srunner_failures(runner);
    for (int i = 0; i < failed; i++)
        printf("FAILED %s: %s\n", tr_tcname(failures[i]), tr_msg(failures[i]));
    free(failures);
    printf("%d passed, %d failed, %d skipped\n", srunner_ntests_run(runner) - failed - *skip_count,
           failed, *skip_count);
    return failed;
}

TCase *add_case(Suite *suite, const char *name)
{
    TCase *test_case = tcase_create(name);
    tcase_set_timeout(test_case, 3 * HANG_SECONDS);
    suite_add_tcase(suite, test_case);
    return test_case;
}

/* A case for each test lets CK_RUN_CASE pick one by name. */
static void add_tests(Suite *suite, const TTest *const *tests, int settings_count)
{
    for (; tests && *tests; tests++) {
        TCase *test_case = add_case(suite, (*tests)->name);
        tcase_add_loop_test(test_case, *tests, 0, settings_count);
    }
}

int run_suite(Suite *suite)
{
    skip_count =
        mmap(NULL, sizeof *skip_count, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (skip_count == MAP_FAILED)
        return EXIT_FAILURE;
    SRunner *runner = srunner_create(suite);
    srunner_set_fork_status(runner, CK_FORK);
    srunner_run_all(runner, CK_SILENT);
    int failed = print_results(runner);
    srunner_free(runner);
    return failed == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}

int run_scenarios(const char *name, const TTest *const *with_defaults,
                  const TTest *const *with_all_settings)
{
    Suite *suite = suite_create(name);
    add_tests(suite, with_defaults, 1);
    add_tests(suite, with_all_settings, SETTINGS_COUNT);
    return run_suite(suite);
}
