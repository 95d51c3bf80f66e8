/* Counts the library's locks, and its writes to cache lines that threads of several heaps write.
 *
 * The library is compiled with -fsanitize=thread, which calls a hook at each access; this file
 * stands in for the sanitizer. A line is shared from the moment that a second heap writes it, so
 * the counts do not depend on which threads happen to run at once. Counting starts after a warm-up.
 * After as many calls again the process ends, and prints its figures for each thousand calls. */
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "heaps/owners/thread.h"

#define LINE_BITS 23
#define CALLS_PER_THREAD 100000
#define SHARED 0xffff

enum figure {
    CALLS,
    LOCKS,
    SHARED_LOCKS,
    SHARED_WRITES,
    STATIC_WRITES,
    FIGURES
};

// NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp,bugprone-macro-parentheses)
extern INTERNAL char __ehdr_start[], _end[];

/* A line's number, then 16 bits for the heap that writes it. */
static uint64_t lines[1 << LINE_BITS];
static size_t calls, totals[FIGURES], warm_up = SIZE_MAX / 2;
static THREAD_LOCAL size_t own[FIGURES], depth;

static bool write_is_shared(const volatile void *address)
{
    const struct thread *thread = thread_self();
    uintptr_t line = (uintptr_t)address / CACHE_LINE, here = (uintptr_t)&thread;
    /* Stacks and thread-local variables pass from ended threads to new ones. */
    if (!thread || LOAD(calls) < warm_up || (uintptr_t)address - here < 4 * KIB ||
        (uintptr_t)address - (uintptr_t)own + KIB < 2 * KIB)
        return false;
    uint64_t mine = line << 16 | (uint64_t)thread->heap->number;
    for (size_t slot = line * 0x9e3779b97f4a7c15 >> (64 - LINE_BITS);; slot++) {
        uint64_t *entry = &lines[slot % (1 << LINE_BITS)], seen = LOAD(*entry);
        if (seen == mine || (!seen && __sync_bool_compare_and_swap(entry, 0, mine)))
            return false;
        if (LOAD(*entry) >> 16 == line) {
            if (seen != (mine | SHARED))
                STORE(*entry, mine | SHARED);
            return true;
        }
    }
}

static bool note_write(const volatile void *address)
{
    bool shared = write_is_shared(address);
    own[SHARED_WRITES] += shared;
    own[STATIC_WRITES] += shared && (char *)address >= __ehdr_start && (char *)address < _end;
    return shared;
}

/* Only locks go from 0 to something else in an atomic step of 32 bits. */
static void note_swap(const volatile void *address, size_t size, bool from_zero)
{
    bool shared = note_write(address), is_lock = size == sizeof(int) && from_zero;
    own[LOCKS] += is_lock;
    own[SHARED_LOCKS] += is_lock && shared;
}

__attribute__((destructor)) static void print_figures(void)
{
    for (int figure = LOCKS; figure < FIGURES; figure++)
        dprintf(STDOUT_FILENO, "%f ", 1000.0 * (double)totals[figure] / (double)totals[CALLS]);
    _exit(totals[CALLS] ? EXIT_SUCCESS : EXIT_FAILURE);
}

__attribute__((constructor)) static void read_plan(void)
{
    warm_up = CALLS_PER_THREAD * strtoul(getenv("BENCH_THREADS"), NULL, 10);
}

void __tsan_func_entry(void *caller)
{
    (void)caller;
    depth++;
}

void __tsan_func_exit(void)
{
    static bool has_ended;
    if (--depth > 0 || ++own[CALLS] < 1000)
        return;
    size_t so_far = ADD(calls, own[CALLS]);
    for (int figure = 0; figure < FIGURES; figure++) {
        ADD(totals[figure], so_far > warm_up ? own[figure] : 0);
        own[figure] = 0;
    }
    if (so_far > 2 * warm_up && !__atomic_exchange_n(&has_ended, true, __ATOMIC_RELAXED))
        print_figures();
}

#define IGNORED(name)        \
    void __tsan_##name(void) \
    {                        \
    }

#define PLAIN(size)                                  \
    IGNORED(read##size)                              \
    IGNORED(unaligned_read##size)                    \
    void __tsan_write##size(void *address)           \
    {                                                \
        note_write(address);                         \
    }                                                \
    void __tsan_unaligned_write##size(void *address) \
    {                                                \
        note_write(address);                         \
    }

#define FETCH(bits, type, step)                                                 \
    type __tsan_atomic##bits##_fetch_##step(volatile type *address, type value) \
    {                                                                           \
        note_write(address);                                                    \
        return __atomic_fetch_##step(address, value, __ATOMIC_SEQ_CST);         \
    }

#define COMPARE(bits, type, kind)                                                                  \
    int __tsan_atomic##bits##_compare_exchange_##kind(volatile type *address, type *expected,      \
                                                      type value)                                  \
    {                                                                                              \
        bool done = __atomic_compare_exchange_n(address, expected, value, false, __ATOMIC_SEQ_CST, \
                                                __ATOMIC_SEQ_CST);                                 \
        note_swap(address, sizeof value, done &&*expected == 0);                                   \
        return done;                                                                               \
    }

#define ATOMIC(bits, type)                                                  \
    type __tsan_atomic##bits##_load(const volatile type *address)           \
    {                                                                       \
        return __atomic_load_n(address, __ATOMIC_ACQUIRE);                  \
    }                                                                       \
    void __tsan_atomic##bits##_store(volatile type *address, type value)    \
    {                                                                       \
        note_write(address);                                                \
        __atomic_store_n(address, value, __ATOMIC_RELEASE);                 \
    }                                                                       \
    type __tsan_atomic##bits##_exchange(volatile type *address, type value) \
    {                                                                       \
        type old = __atomic_exchange_n(address, value, __ATOMIC_SEQ_CST);   \
        note_swap(address, sizeof value, old == 0 && value != 0);           \
        return old;                                                         \
    }                                                                       \
    FETCH(bits, type, add)                                                  \
    FETCH(bits, type, sub)                                                  \
    FETCH(bits, type, and)                                                  \
    FETCH(bits, type, or)                                                   \
    COMPARE(bits, type, strong)                                             \
    COMPARE(bits, type, weak)

void __tsan_write_range(char *start, size_t size)
{
    for (size_t offset = 0; offset < size; offset += CACHE_LINE)
        note_write(start + offset);
}

void __tsan_atomic_thread_fence(void)
{
    __atomic_thread_fence(__ATOMIC_SEQ_CST);
}

IGNORED(init)
IGNORED(read_range)
IGNORED(atomic_signal_fence)
PLAIN(1)
PLAIN(2)
PLAIN(4)
PLAIN(8)
PLAIN(16)
ATOMIC(8, uint8_t)
ATOMIC(16, uint16_t)
ATOMIC(32, uint32_t)
ATOMIC(64, uint64_t)
// NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp,bugprone-macro-parentheses)
