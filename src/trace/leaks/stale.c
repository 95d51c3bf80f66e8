#include "src/trace/leaks/stale.h"

#include <string.h>
#include <sys/syscall.h>

#include "heaps/face/engine.h"

#define PAGES_AT_ONCE 256
#define LARGE (128 * KIB)
#define STACK_BYTES 1024 /* about what recording a block has just used */

static void wipe(char *start, const char *end)
{
    for (uintptr_t word; start + sizeof word <= end; start += sizeof word) {
        memcpy(&word, start, sizeof word);
        if (word != 0 && word >> 56 == 0)
            memset(start, 0, sizeof word);
    }
}

/* Most of a large block is often untouched, and should stay so. */
static NOINLINE void wipe_resident(char *start, char *end)
{
    size_t page = os_page_size();
    unsigned char resident[PAGES_AT_ONCE] = {0};
    for (uintptr_t first = (uintptr_t)start & -page; first < (uintptr_t)end;) {
        size_t size = min_size((uintptr_t)end - first, PAGES_AT_ONCE * page);
        if (system_call(SYS_mincore, (long)first, (long)size, (long)resident, 0, 0, 0) != 0)
            memset(resident, 1, sizeof resident);
        for (size_t i = 0; i * page < size; i++, first += page) {
            if (resident[i] & 1)
                wipe((char *)max_size(first, (uintptr_t)start),
                     (char *)min_size(first + page, (uintptr_t)end));
        }
    }
}

void stale_wipe_block(void *block, size_t kept)
{
    size_t usable = engine_usable_size(block);
    kept = round_up(kept, sizeof(uintptr_t));
    if (usable >= kept + LARGE && !os_is_filtered())
        wipe_resident((char *)block + kept, (char *)block + usable);
    else if (usable > kept)
        wipe((char *)block + kept, (char *)block + usable);
}

NOINLINE void stale_wipe_stack(void)
{
    char below[STACK_BYTES];
    memset(below, 0, sizeof below);
    __asm__ volatile("" : : "r"(below) : "memory");
}
