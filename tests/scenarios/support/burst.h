/* Many filled blocks that are allocated together and freed together. */
#ifndef SCENARIOS_BURST_H
#define SCENARIOS_BURST_H

#include <stddef.h>
#include <stdint.h>

/* A load is a name, or sizes and perhaps an order: "16", "6M-30M" or "1K-4K,shuffled".
 *
 *   small      100-499
 *   shuffled   100-499,shuffled
 *   remote     100-499,remote
 *   mixed      16 bytes to 256 KiB, mostly small, and shuffled
 *   large      40K-168K
 */
#define LOADS "small|shuffled|remote|mixed|large|LEAST[-MOST][,ORDER]"
#define ORDERS "in-order|reversed|shuffled|remote"

enum order {
    FREED_IN_ORDER,
    FREED_IN_REVERSE,
    FREED_SHUFFLED,
    FREED_REMOTELY /* in order, by a new thread */
};

struct load {
    size_t least, most; /* `most` is 0 for the sizes of random_size */
    enum order order;
};

struct load parse_load(const char *word);
size_t load_next_size(const struct load *, uint64_t *random);

struct burst {
    struct load load;
    size_t total;
    size_t milliseconds; /* that pass during a filling, and again during a freeing */
    void **blocks;       /* from the kernel, not from the allocator */
    size_t count;
};

struct burst burst_create(struct load, size_t total);
/* Asks for the same sizes each time. */
void burst_fill(struct burst *);
/* Moves blocks, evenly spaced, out of the burst and into the chain that it returns. */
void *burst_spare_survivors(struct burst *);
void burst_free(struct burst *);
/* Unmaps the table of blocks, so that it is not measured. */
void burst_destroy(struct burst *);

/* One thread's job in a pool: 300 blocks of up to 32 KiB. Calls `at_peak`, if not NULL, while it
 * holds them all. */
void run_pool_job(uint64_t *random, void (*at_peak)(void));
/* Starts threads that each do one such job, and returns when they have gone to sleep for good. */
void add_sleepers(size_t count);
__attribute__((noreturn)) void sleep_for_ever(void);

#endif
