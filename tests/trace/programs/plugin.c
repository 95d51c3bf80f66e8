/* Leaks one block, and frees another only in its destructor. Built once for each LEAKER. */
#include <stdlib.h>

#ifndef LEAKER
#define LEAKER leak_one
#endif

static void *volatile kept, *volatile freed_late;

static __attribute__((noinline)) void LEAKER(void)
{
    kept = malloc(42);
}

__attribute__((destructor)) static void finish(void)
{
    free(freed_late);
}

void run(void)
{
    LEAKER();
    freed_late = malloc(43);
}
