/* Many filled blocks that are allocated together and freed together. */
#ifndef SCENARIOS_BURST_H
#define SCENARIOS_BURST_H

#include <stddef.h>
#include <stdint.h>

#define LOADS "small|shuffled|remote|mixed|large"

enum load {
    LOAD_SMALL,    /* 100 to 499 bytes, freed in order */
    LOAD_SHUFFLED, /* the same, freed in random order */
    LOAD_REMOTE,   /* the same, freed by another thread */
    LOAD_MIXED,    /* 16 bytes to 256 KiB, freed in random order */
    LOAD_LARGE     /* 40 to 168 KiB, freed in order */
};

struct burst {
    enum load load;
    size_t total;
    void **blocks; /* from the kernel, not from the allocator */
    size_t count;
};

struct burst burst_create(enum load, size_t total);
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

#endif
