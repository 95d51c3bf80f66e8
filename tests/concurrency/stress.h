/* What the parts of the stress test share. */
#ifndef TESTS_CONCURRENCY_STRESS_H
#define TESTS_CONCURRENCY_STRESS_H

#include "heaps/face/engine.h"

#define BLOCKS_PER_SEAT 2048

struct block {
    unsigned char *start; /* NULL if there is none */
    size_t size;
    uint64_t pattern;
};

/* One thread after another sits here, and inherits the blocks of the last. */
struct seat {
    uint64_t random;
    bool names_heaps; /* a thread that does is never given a block of another heap */
    struct block blocks[BLOCKS_PER_SEAT];
};

static inline uint64_t next_random(struct seat *seat)
{
    uint64_t value = seat->random += 0x9e3779b97f4a7c15;
    value = (value ^ value >> 30) * 0xbf58476d1ce4e5b9;
    value = (value ^ value >> 27) * 0x94d049bb133111eb;
    return value ^ value >> 31;
}

static inline size_t random_below(struct seat *seat, size_t limit)
{
    return next_random(seat) % limit;
}

static inline bool one_in(struct seat *seat, size_t chances)
{
    return random_below(seat, chances) == 0;
}

/* stress.c */

__attribute__((noreturn)) void fail(const char *what, const void *address);

static inline void require(bool holds, const char *what, const void *address)
{
    if (!holds)
        fail(what, address);
}

/* traffic.c: allocating, checking, exchanging and freeing blocks */

void traffic_step(struct seat *);
void traffic_clear_seat(struct seat *);
void traffic_clear_exchange(void);

/* created.c: heaps that threads share, and that whoever leaves one last destroys */

void created_step(struct seat *);
void created_clear(void);

/* upheaval.c: everything else that a thread can do to the allocator */

void upheaval_step(struct seat *);
void require_sound_heaps(void);

/* tsan_kernel.c */

#ifdef UNDER_THREAD_SANITIZER
/* For a thread whose end the engine will learn of from the kernel. */
void tsan_note_last_call(void);
#else
static inline void tsan_note_last_call(void)
{
}
#endif

#endif
