#include "scenario.h"

#include "heaps/face/engine.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#define THREAD_STACK_SIZE (256 * KIB)

/* Weak, so that the same program runs on any allocator. */
#pragma weak engine_verify
__attribute__((weak)) int mh_heap_count(void);

void fail(const char *format, ...)
{
    char message[512];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    printf("FAILED: %s\n", message);
    _exit(EXIT_FAILURE);
}

void skip(const char *reason)
{
    printf("skipped: %s\n", reason);
    _exit(EXIT_SKIPPED);
}

void require_bytes_under(const char *what, size_t bytes, size_t limit)
{
    printf("%s: %.1f MiB (limit %zu)\n", what, (double)bytes / MIB, limit / MIB);
    REQUIRE(bytes < limit, "%s is over the limit", what);
}

void require_count_under(const char *what, size_t count, size_t limit)
{
    printf("%s: %zu (must be under %zu)\n", what, count, limit);
    REQUIRE(count < limit, "%s is over the limit", what);
}

void require_sound_heap(void)
{
    if (!engine_verify)
        return;
    struct heap_damage damage = engine_verify();
    REQUIRE(!damage.what, "damaged heap: %s at %p", damage.what, damage.address);
}

bool child_succeeds(pid_t child)
{
    int status;
    REQUIRE(child > 0 && waitpid(child, &status, 0) == child, "no child process: %m");
    REQUIRE(!WIFSIGNALED(status), "a child died: %s", strsignal(WTERMSIG(status)));
    if (WEXITSTATUS(status) == EXIT_SKIPPED)
        _exit(EXIT_SKIPPED);
    REQUIRE(WEXITSTATUS(status) <= EXIT_FAILURE, "a child exited with %d", WEXITSTATUS(status));
    return WEXITSTATUS(status) == EXIT_SUCCESS;
}

void require_clean_exit(pid_t child)
{
    REQUIRE(child_succeeds(child), "a child failed");
}

void restart(char **arguments)
{
    char **command_line = arguments - 2;
    execv("/proc/self/exe", command_line);
    fail("cannot restart: %m");
}

int parse_choice(const char *word, const char *choices)
{
    const char *choice = choices;
    for (int position = 0; *choice; position++) {
        size_t length = strcspn(choice, "|");
        if (length == strlen(word) && strncmp(choice, word, length) == 0)
            return position;
        choice += length + (choice[length] == '|');
    }
    fail("'%s' is none of %s", word, choices);
}

size_t parse_size(const char *word)
{
    char *end;
    size_t size = strtoul(word, &end, 0);
    size_t unit = *end == 'K' ? KIB : *end == 'M' ? MIB : 1;
    REQUIRE(end != word && !end[unit > 1], "'%s' is not a number", word);
    return size * unit;
}

pthread_t start_thread(void *(*run)(void *), void *argument)
{
    /* A stack smaller than a huge page adds little to the resident memory being measured. */
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, THREAD_STACK_SIZE);
    pthread_t thread;
    int error = pthread_create(&thread, &attributes, run, argument);
    REQUIRE(!error, "cannot start a thread: %s", strerror(error));
    pthread_attr_destroy(&attributes);
    return thread;
}

void *join_thread(pthread_t thread)
{
    void *result;
    REQUIRE(pthread_join(thread, &result) == 0, "cannot join a thread");
    return result;
}

static int count_words(const char *text)
{
    int words = *text != '\0';
    for (; *text; text++)
        words += *text == ' ';
    return words;
}

static const struct scenario *find_scenario(int argc, char **argv)
{
    for (const struct scenario *scenario = scenarios; argc > 1 && scenario->name; scenario++)
        if (strcmp(scenario->name, argv[1]) == 0 && count_words(scenario->parameters) == argc - 2)
            return scenario;
    return NULL;
}

int main(int argc, char **argv)
{
    /* With a buffer of its own, printing leaves the heap as the scenario arranged it. */
    static char output_buffer[BUFSIZ];
    setvbuf(stdout, output_buffer, _IOLBF, sizeof output_buffer);

    const struct scenario *chosen = find_scenario(argc, argv);
    if (!chosen) {
        for (const struct scenario *scenario = scenarios; scenario->name; scenario++)
            fprintf(stderr, "usage: %s %s %s\n", argv[0], scenario->name, scenario->parameters);
        return 2;
    }

    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    alarm(HANG_SECONDS);
    chosen->run(argv + 2);
    require_sound_heap();
    if (mh_heap_count)
        printf("heaps: %d\n", mh_heap_count());
    return EXIT_SUCCESS;
}
