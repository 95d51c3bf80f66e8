/* What a policy asks of a store, and what it is told of the run that it gets. */
#ifndef HEAPS_PAGES_REQUEST_H
#define HEAPS_PAGES_REQUEST_H

#include "heaps/pages/run.h"

struct run_request {
    size_t size;        /* a multiple of the page size */
    size_t lesser_size; /* if not 0, this will do when it uses up a scrap */
    size_t alignment;   /* at least the page size */
    enum run_kind kind; /* RUN_LARGE or RUN_RAW */
    /* For a RUN_LARGE: its block, and up to how many steps into the run that may start. */
    size_t usable, stagger_step, stagger_steps;
    bool will_fill; /* every page is going to be touched */
    bool wants_zeros;
    /* Results */
    size_t dirty_bytes;    /* the run is zero from this offset on */
    uint64_t absent_parts; /* a bit for each of its first 64 parts of 4 KiB that is not resident */
};

#endif
