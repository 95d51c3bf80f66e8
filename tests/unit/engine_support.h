/* Shared by the tests of the engine's modules. */
#ifndef TESTS_UNIT_ENGINE_SUPPORT_H
#define TESTS_UNIT_ENGINE_SUPPORT_H

#include <multiheap.h>

#include "heaps/face/engine.h"
#include "heaps/os/compiler.h"
#include "tests/support/blocks.h"
#include "tests/support/check_main.h"
#include "tests/support/worker.h"

/* Check's own assertions allocate even when they pass, which disturbs the state under test. */
#define EXPECT(condition) EXPECT_FOR(condition, 0, 0)

/* In a loop: the two numbers say where it failed. */
#define EXPECT_FOR(condition, first, second)                                     \
    do {                                                                         \
        if (!(condition))                                                        \
            ck_abort_msg("not true: %s (%zu, %zu)", #condition, (size_t)(first), \
                         (size_t)(second));                                      \
    } while (0)

#define EXPECT_EQUAL(actual, expected)                                                 \
    do {                                                                               \
        size_t actual_value = (size_t)(actual), expected_value = (size_t)(expected);   \
        if (actual_value != expected_value)                                            \
            ck_abort_msg("%s is %zu, not %zu", #actual, actual_value, expected_value); \
    } while (0)

#define EXPECT_SOUND(verdict)                                    \
    do {                                                         \
        struct heap_damage found = (verdict);                    \
        if (found.what)                                          \
            ck_abort_msg("%s at %p", found.what, found.address); \
    } while (0)

/* Each test has a process of its own, so each sees the same sequence. */
static inline size_t random_below(size_t limit)
{
    static __thread uint64_t state;
    state = state * 6364136223846793005 + 1442695040888963407;
    return (state >> 24) % limit;
}

/* libc's headers tell the compiler that free never calls back. */
static volatile size_t double_frees;

static inline void count_double_free(enum fault fault, const void *address)
{
    (void)address;
    double_frees += fault == FAULT_DOUBLE_FREE;
}

static inline void configure(const char *options)
{
    EXPECT_EQUAL(mh_configure(options), 0);
}

static inline struct heap_stats stats_of_heap(int number)
{
    struct heap_stats stats;
    EXPECT(engine_heap_stats(number, &stats, NULL));
    return stats;
}

#endif
