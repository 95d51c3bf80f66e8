/* Processes whose address space is capped, narrow or locked into memory. */
#include "../support/blocks.h"
#include "../support/measure.h"
#include "../support/scenario.h"

#include <errno.h>
#include <malloc.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

/* The program starts again, so that the allocator's start-up runs under the limit too. */
static void restart_under_limit(char **arguments, size_t bytes)
{
    struct rlimit limit;
    getrlimit(RLIMIT_AS, &limit);
    if (limit.rlim_cur == bytes)
        return;
    limit.rlim_cur = bytes;
    REQUIRE(setrlimit(RLIMIT_AS, &limit) == 0, "cannot limit the address space: %m");
    restart(arguments);
}

static void address_limit(char **arguments)
{
    size_t size = parse_size(arguments[0]);
    REQUIRE(size >= sizeof(void *), "a block must hold a pointer");
    restart_under_limit(arguments, 256 * MIB);

    void *chain = NULL;
    size_t usable = 0;
    errno = 0;
    for (void *block; (block = malloc(size)); usable += size)
        chain_push(&chain, block);
    REQUIRE(errno == ENOMEM, "malloc failed with errno %d", errno);
    printf("usable: %.1f MiB (must be over 200)\n", (double)usable / MIB);
    REQUIRE(usable > 200 * MIB, "too little of the address space was usable");
    chain_free(&chain);
    free(allocate_filled(150 * MIB));
}

/* Nothing is left when the block shrinks, not even for the allocator's records. */
static void shrink_when_full(char **arguments)
{
    size_t size = parse_size(arguments[0]), new_size = parse_size(arguments[1]);
    REQUIRE(new_size > 0 && new_size < size, "the block must shrink");
    restart_under_limit(arguments, 128 * MIB);
    char *block = allocate_filled(size);
    block[0] = block[new_size - 1] = 7;
    void *chain = NULL;
    for (size_t filler = MIB; filler >= 16; filler /= 4)
        for (void *more; (more = malloc(filler));)
            chain_push(&chain, more);

    block = realloc(block, new_size);
    REQUIRE(block && block[0] == 7 && block[new_size - 1] == 7, "shrinking failed");
    size_t tail = size - new_size;
    REQUIRE(size < 256 * KIB || malloc(tail - tail / 8), "the tail cannot be allocated");
}

/* Returns false if the range is not free, or is beyond what the processor can address. */
static bool occupy(uintptr_t start, uintptr_t end)
{
    int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_FIXED_NOREPLACE;
    return mmap((void *)start, end - start, PROT_NONE, flags, -1, 0) == (void *)start;
}

static void occupy_addresses_from(uintptr_t ceiling)
{
    static struct mapping mappings[1024];
    size_t count = read_mappings(getpid(), mappings, LENGTH(mappings));
    uintptr_t stack = (uintptr_t)__builtin_frame_address(0);
    uintptr_t gap_start = ceiling;
    for (size_t i = 0; i < count && gap_start < stack; i++) {
        bool is_stack = mappings[i].start <= stack && stack < mappings[i].end;
        uintptr_t gap_end = mappings[i].start - (is_stack ? 2 * MIB : 0);
        if (gap_start < gap_end && !occupy(gap_start, gap_end))
            skip("the upper addresses cannot be reserved");
        if (gap_start < mappings[i].end)
            gap_start = mappings[i].end;
    }
}

static void *churn_in_thread(void *unused)
{
    churn(2, 5000);
    return unused;
}

static void narrow_addresses(char **arguments)
{
    size_t bits = parse_size(arguments[0]);
    REQUIRE(bits < 64, "an address has at most 63 bits");
    uintptr_t ceiling = (uintptr_t)1 << bits;
    /* An old block far above the new ones makes the allocator tell the two ranges apart. */
    void *old_block = allocate_stamped(100);
    occupy_addresses_from(ceiling);

    static const size_t sizes[] = {2000, 20 * KIB, 700 * KIB, 70 * MIB};
    for (size_t i = 0; i < LENGTH(sizes); i++) {
        void *chain = NULL;
        size_t low_blocks = 0;
        for (size_t total = 0; low_blocks < 4 && total < GIB; total += sizes[i]) {
            chain_push(&chain, must_allocate(sizes[i]));
            low_blocks += (uintptr_t)chain < ceiling;
        }
        REQUIRE(low_blocks > 0, "no block of %zu bytes lies under %zu bits", sizes[i], bits);
        printf("%zu bytes: at %p\n", sizes[i], chain);
        join_thread(start_thread(churn_in_thread, NULL));
        chain_free(&chain);
    }
    free_stamped(old_block);
    malloc_trim(0);
    churn(1, 5000);
}

static void free_keeping_errno(void *block)
{
    errno = EILSEQ;
    free(block);
    REQUIRE(errno == EILSEQ, "free changed errno to %d", errno);
}

static void recycle_locked(size_t size, size_t total, bool lock_each, bool trim)
{
    size_t count = total / size;
    void **blocks = map_scratch(count * sizeof *blocks);
    for (size_t i = 0; i < count; i++) {
        blocks[i] = allocate_filled(size);
        /* With one page locked in the middle of a range, releasing it fails half done. */
        if (lock_each && i % 3 == 0)
            REQUIRE(mlock((char *)blocks[i] + size / 2, 1) == 0, "mlock failed: %m");
    }
    for (size_t i = 0; i < count; i++)
        free_keeping_errno(blocks[i]);
    if (trim)
        malloc_trim(0);
    for (size_t i = 0; i < count; i++) {
        blocks[i] = calloc(1, size);
        REQUIRE(blocks[i], "calloc of %zu failed", size);
        REQUIRE(all_bytes_are(blocks[i], size, 0), "calloc of %zu gave dirty memory", size);
    }
    for (size_t i = 0; i < count; i++)
        free_keeping_errno(blocks[i]);
    munmap(blocks, count * sizeof *blocks);
}

static void locked_blocks(char **arguments)
{
    bool lock_all = parse_choice(arguments[0], "mlock|mlockall");
    if (!may_lock(lock_all ? GIB : 4 * MIB))
        skip("this user may not lock enough memory");
    if (lock_all)
        REQUIRE(mlockall(MCL_CURRENT | MCL_FUTURE) == 0, "mlockall failed: %m");

    static const struct {
        size_t size, total;
    } loads[] = {
        {200, MIB}, {5000, MIB}, {100 * KIB, 12 * MIB}, {2 * MIB, 24 * MIB}, {40 * MIB, 40 * MIB}};
    for (size_t i = 0; i < LENGTH(loads); i++) {
        recycle_locked(loads[i].size, loads[i].total, !lock_all, false);
        recycle_locked(loads[i].size, loads[i].total, !lock_all, true);
        if (!lock_all)
            munlockall();
    }
    printf("peak: %zu MiB\n", peak_resident_bytes() / MIB);
}

const struct scenario scenarios[] = {
    {"address-limit", "SIZE", address_limit},
    {"shrink-when-full", "SIZE NEW_SIZE", shrink_when_full},
    {"narrow-addresses", "BITS", narrow_addresses},
    {"locked-blocks", "mlock|mlockall", locked_blocks},
    {NULL, NULL, NULL},
};
