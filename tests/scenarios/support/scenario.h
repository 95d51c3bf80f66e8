/* What every scenario program shares: named cases, verdicts and threads. */
#ifndef SCENARIOS_SCENARIO_H
#define SCENARIOS_SCENARIO_H

#include <pthread.h>
#include <stdbool.h>
#include <stddef.h>
#include <sys/types.h>

#ifdef __cplusplus
extern "C" {
#endif

#define KIB ((size_t)1 << 10)
#define MIB ((size_t)1 << 20)
#define GIB ((size_t)1 << 30)
#define LENGTH(array) (sizeof(array) / sizeof((array)[0]))

#define EXIT_SKIPPED 77
#define HANG_SECONDS 60
#define AIX_M_DISCLAIM 5

struct scenario {
    const char *name;
    const char *parameters; /* for the usage message: one word for each argument */
    void (*run)(char **arguments);
};

/* Each program defines its cases, and ends them with a null name. */
extern const struct scenario scenarios[];

__attribute__((noreturn, format(printf, 1, 2))) void fail(const char *format, ...);
__attribute__((noreturn)) void skip(const char *reason);
#define REQUIRE(condition, ...) ((condition) ? (void)0 : fail(__VA_ARGS__))

/* These print the figure, then fail unless it is under the limit. */
void require_bytes_under(const char *what, size_t bytes, size_t limit);
void require_count_under(const char *what, size_t count, size_t limit);

/* Runs the engine's verifier if the program was linked with the library's objects. */
void require_sound_heap(void);
/* Both wait for the child, skip if it skipped and fail if it ended in some odd way. */
bool child_succeeds(pid_t child);
void require_clean_exit(pid_t child);

/* Executes the program again with the same command line, given the scenario's own arguments. */
__attribute__((noreturn)) void restart(char **arguments);

/* The position of `word` in "first|second|...". */
int parse_choice(const char *word, const char *choices);
/* A number, which may end in K or M. */
size_t parse_size(const char *word);

pthread_t start_thread(void *(*run)(void *), void *argument);
void *join_thread(pthread_t);

#ifdef __cplusplus
}
#endif

#endif
