/* Coroutine stacks come from malloc, and only the top page of each is used. */
#include "workloads.h"

#include <sys/mman.h>

enum {
    STACKS = 2000,
    STACK_BYTES = 256 * KIB,
    USED_BYTES = 4 * KIB
};

/* As when reading a mapped file. An allocator must not take these for faults in its own blocks. */
static void take_unrelated_faults(void)
{
    void *pages =
        mmap(NULL, STACK_BYTES, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (pages == MAP_FAILED)
        fail("cannot map pages");
    memset(pages, 1, STACK_BYTES);
    munmap(pages, STACK_BYTES);
}

double service_stacks(void)
{
    static char *stacks[STACKS];
    service_begin();
    for (int i = 0; i < STACKS; i++) {
        stacks[i] = allocated(malloc(STACK_BYTES));
        memset(stacks[i] + STACK_BYTES - USED_BYTES, 1, USED_BYTES);
        take_unrelated_faults();
    }
    return service_checkpoint();
}
