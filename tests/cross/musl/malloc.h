/* Lets the tests that call glibc's extensions compile against musl, whose header lacks them. */
#ifndef CROSS_MUSL_MALLOC_H
#define CROSS_MUSL_MALLOC_H

#include_next <malloc.h>

#include "src/entry/glibc_abi.h"

enum {
    M_KEEP = 4,
    M_TOP_PAD = -2,
    M_CHECK_ACTION = -5,
    M_ARENA_TEST = -7
};

void *pvalloc(size_t size);

/* A program that is to be preloaded has no definition of these when it is linked. */
#pragma weak mallinfo
#pragma weak mallinfo2
#pragma weak malloc_info
#pragma weak malloc_stats
#pragma weak malloc_trim
#pragma weak mallopt
#pragma weak pvalloc

#endif
