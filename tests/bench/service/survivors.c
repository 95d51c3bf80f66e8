/* Nine blocks in ten are freed, which leaves whole free pages among the rest. */
#include "workloads.h"

#include <unistd.h>

enum {
    BLOCKS = 1 << 17,
    SIZE = 2000,
    ONE_SURVIVOR_IN = 10,
    ALLOWED_FRACTION = 16
};

static int by_address(const void *left, const void *right)
{
    uintptr_t a = *(const uintptr_t *)left, b = *(const uintptr_t *)right;
    return (a > b) - (a < b);
}

static double mib_of_pages_under(void **blocks, size_t count)
{
    size_t page = (size_t)sysconf(_SC_PAGESIZE), pages = 0, counted_to = 0;
    qsort(blocks, count, sizeof *blocks, by_address);
    for (size_t i = 0; i < count; i++) {
        size_t first = (uintptr_t)blocks[i] / page;
        size_t end = ((uintptr_t)blocks[i] + SIZE + page - 1) / page;
        pages += end - (first > counted_to ? first : counted_to);
        counted_to = end;
    }
    return (double)(pages * page) / MIB;
}

/* Returns the MiB held after light traffic, beyond the survivors' pages and a sixteenth. */
double service_survivors(void)
{
    void **blocks = table_map(BLOCKS, sizeof *blocks);
    service_begin();
    for (size_t i = 0; i < BLOCKS; i++)
        blocks[i] = block_filled(SIZE);
    Random random = random_seeded(0);
    size_t survivors = 0;
    for (size_t i = 0; i < BLOCKS; i++) {
        if (random_below(&random, ONE_SURVIVOR_IN) == 0)
            blocks[survivors++] = blocks[i];
        else
            free(blocks[i]);
    }
    service_trickle();
    double held = service_checkpoint(), needed = mib_of_pages_under(blocks, survivors);
    return held - needed - needed / ALLOWED_FRACTION;
}
