#include "heaps/os/own_pages.h"

#include <sys/mman.h>
#include <sys/syscall.h>

#include "heaps/os/system_call.h"

#define PAGE_SHIFT 12 /* no page is smaller */
#define LEAF_PAGES ((uintptr_t)1 << 23)
#define LEAVES 8192 /* 48 bits: the kernel maps nothing higher unless it is asked to */
#define EARLY_CHANGES 8

bool own_pages_are_ignored;

static bool is_tracking;
static uint64_t *leaves[LEAVES] SET_ASIDE; /* a bit for each page */

/* The loader can allocate before there are settings to read. */
static struct change {
    const void *start;
    size_t size : 63, owned : 1;
} early[EARLY_CHANGES];
static unsigned early_count;

static uint64_t *make_leaf(uint64_t **place)
{
    long fresh = system_call(SYS_mmap, 0, LEAF_PAGES / 8, PROT_READ | PROT_WRITE,
                             MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    uint64_t *rival = NULL;
    if (fresh >= 0 && !__atomic_compare_exchange_n(place, &rival, (uint64_t *)fresh, false,
                                                   __ATOMIC_ACQ_REL, __ATOMIC_ACQUIRE))
        system_call(SYS_munmap, fresh, LEAF_PAGES / 8, 0, 0, 0, 0);
    return LOAD_ACQUIRE(*place);
}

static void set_bits(const void *start, size_t size, bool owned)
{
    uintptr_t page = (uintptr_t)start >> PAGE_SHIFT;
    uintptr_t end =
        min_size((((uintptr_t)start + size - 1) >> PAGE_SHIFT) + 1, LEAVES * LEAF_PAGES);
    for (size_t count; page < end; page += count) {
        count = min_size(64 - page % 64, end - page);
        uint64_t *leaf = LOAD_ACQUIRE(leaves[page / LEAF_PAGES]);
        if (!leaf && !(owned && (leaf = make_leaf(&leaves[page / LEAF_PAGES]))))
            continue;
        uint64_t *word = &leaf[page % LEAF_PAGES / 64];
        uint64_t bits = UINT64_MAX >> (64 - count) << page % 64;
        if (owned)
            __atomic_fetch_or(word, bits, __ATOMIC_RELAXED);
        else
            __atomic_fetch_and(word, ~bits, __ATOMIC_RELAXED);
    }
}

void own_pages_record(const void *start, size_t size, bool owned)
{
    if (LOAD(is_tracking)) {
        set_bits(start, size, owned);
        return;
    }
    unsigned count = ADD(early_count, 1);
    if (count <= EARLY_CHANGES)
        early[count - 1] = (struct change){start, size, owned};
    else
        STORE(own_pages_are_ignored, true);
}

void own_pages_track(void)
{
    if (__atomic_exchange_n(&is_tracking, true, __ATOMIC_SEQ_CST))
        return;
    /* With a change missing, a page might be taken for ours that has become the program's. */
    unsigned count = LOAD(early_count) <= EARLY_CHANGES ? LOAD(early_count) : 0;
    for (unsigned i = 0; i < count; i++) {
        set_bits(early[i].start, early[i].size, early[i].owned);
        early[i].start = NULL; /* it may be a block's address too */
    }
    STORE(own_pages_are_ignored, false);
}

static bool is_owned(uintptr_t address)
{
    uintptr_t page = address >> PAGE_SHIFT;
    uint64_t *leaf = page / LEAF_PAGES < LEAVES ? LOAD_ACQUIRE(leaves[page / LEAF_PAGES]) : NULL;
    return leaf && (LOAD(leaf[page % LEAF_PAGES / 64]) >> page % 64 & 1);
}

uintptr_t own_pages_span(uintptr_t start, uintptr_t end, bool *owned)
{
    *owned = is_owned(start);
    while (start < end && is_owned(start) == *owned)
        start += (uintptr_t)1 << PAGE_SHIFT;
    return min_size(start, end);
}
