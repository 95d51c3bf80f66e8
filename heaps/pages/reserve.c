#include "heaps/pages/reserve.h"

#include "heaps/os/lock.h"
#include "heaps/pages/page_map.h"
#include "heaps/pages/run_set.h"

#define SMALLEST_STEP (64 * KIB)
#define FIRST_STEP (4 * MIB)
#define LARGEST_STEP (64 * MIB)
#define REMEMBERED_UNMAPPINGS 256
#define HOLES_PER_DOUBLING 256
#define UNMAP_THRESHOLD (2 * LARGEST_STEP)
/* The kernel places mappings downwards. Starting this far below them leaves room to grow upwards
 * in one piece, which lets runs merge and grow in place. */
#define GROWTH_ROOM ((uintptr_t)64 << 30)

static struct {
    struct lock lock;
    char *frontier; /* where the next mapping should go; only a hint */
    size_t step;
    size_t holes;
    struct run_set runs;
} reserve CACHE_ALIGNED = {.step = FIRST_STEP};

static struct {
    unsigned count;
    struct {
        uintptr_t start;
        size_t size;
    } ranges[REMEMBERED_UNMAPPINGS];
} unmapped SET_ASIDE;

/* Derived from an address that the kernel chose, so it is as random as any mapping's. */
static char *first_frontier(void)
{
    struct run *sample = run_set_describe(&reserve.runs, NULL, 0);
    if (!sample)
        return NULL;
    run_set_forget(&reserve.runs, sample);
    uintptr_t mappings = (uintptr_t)sample & -HUGE_PAGE_SIZE;
    return (char *)(mappings > 2 * GROWTH_ROOM ? mappings - GROWTH_ROOM : mappings + GROWTH_ROOM);
}

static bool adopt_mapping(char *start, size_t size)
{
    struct run *run =
        page_map_cover(start, size) ? run_set_describe(&reserve.runs, start, size) : NULL;
    if (!run) {
        os_unmap(start, size);
        return false;
    }
    page_map_set_ends(run, run);
    run_set_insert(&reserve.runs, run);
    return true;
}

static bool map_at_frontier(size_t size, bool only_there)
{
    if (!reserve.frontier)
        reserve.frontier = first_frontier();
    char *start = os_map(reserve.frontier, size);
    if (start && only_there && start != reserve.frontier) {
        os_unmap(start, size);
        return false;
    }
    if (!start || !adopt_mapping(start, size))
        return false;
    reserve.frontier = start + size;
    return true;
}

static bool grow(size_t needed, bool only_at_frontier)
{
    size_t step = reserve.step;
    reserve.step = min_size(2 * step, LARGEST_STEP);
    if (step > needed) {
        if (map_at_frontier(step, only_at_frontier))
            return true;
        reserve.step = only_at_frontier ? step : SMALLEST_STEP;
    }
    return map_at_frontier(needed, only_at_frontier);
}

struct run *reserve_take(size_t size, size_t alignment)
{
    lock_acquire(&reserve.lock);
    struct run *run = run_set_take(&reserve.runs, size, alignment);
    if (!run && grow(size + alignment - os_page_size(), false))
        run = run_set_take(&reserve.runs, size, alignment);
    lock_release(&reserve.lock);
    return run;
}

struct run *reserve_take_at(char *start, size_t size)
{
    lock_acquire(&reserve.lock);
    struct run *run = run_set_starting_at(&reserve.runs, start);
    if ((run ? run_end(run) : start) == reserve.frontier && (!run || run->size < size) &&
        grow(size - (run ? run->size : 0), true))
        run = run_set_starting_at(&reserve.runs, start);
    run = run && run->size >= size ? run_set_cut(&reserve.runs, run, 0, size) : NULL;
    lock_release(&reserve.lock);
    return run;
}

void reserve_note_unmapped(const char *start, size_t size)
{
    unsigned slot = ADD(unmapped.count, 1) % REMEMBERED_UNMAPPINGS;
    STORE(unmapped.ranges[slot].start, (uintptr_t)start);
    STORE(unmapped.ranges[slot].size, size);
}

bool reserve_recently_unmapped(const void *address)
{
    for (int slot = 0; slot < REMEMBERED_UNMAPPINGS; slot++) {
        if ((uintptr_t)address - LOAD(unmapped.ranges[slot].start) <
            LOAD(unmapped.ranges[slot].size))
            return true;
    }
    return false;
}

/* The run is in no set. Its entries go first: once unmapped, the range may be anyone's. */
static bool unmap(struct run *run)
{
    page_map_purge_inside(run);
    page_map_set_ends(run, NULL);
    if (!os_unmap(run->start, run->size)) {
        page_map_set_ends(run, run);
        return false;
    }
    reserve_note_unmapped(run->start, run->size);
    if (run_end(run) == reserve.frontier)
        reserve.frontier = run->start;
    run_set_forget(&reserve.runs, run);
    return true;
}

static void unmap_member(struct run *run)
{
    run_set_remove(&reserve.runs, run);
    if (!unmap(run))
        run_set_insert(&reserve.runs, run);
}

bool reserve_return(struct run *run)
{
    bool returned = os_purge(run->start, run->size);
    lock_acquire(&reserve.lock);
    if (returned) {
        run = run_set_insert(&reserve.runs, run);
        if (run->size >= UNMAP_THRESHOLD)
            unmap_member(run);
    } else {
        returned = unmap(run); /* works on locked pages too */
    }
    lock_release(&reserve.lock);
    return returned;
}

void reserve_fill_hole(char *start, size_t size)
{
    lock_acquire(&reserve.lock);
    char *mapped = NULL;
    if (start + size == reserve.frontier)
        reserve.frontier = start;
    else
        mapped = os_map(start, size);
    if (mapped == start)
        adopt_mapping(start, size);
    else if (mapped)
        os_unmap(mapped, size);
    lock_release(&reserve.lock);
}

static bool could_make_room_for(size_t size)
{
    if (size <= reserve.runs.bytes)
        return true;
    size_t rest = round_up(size - reserve.runs.bytes, os_page_size());
    void *probe = os_map(NULL, rest);
    return probe && os_unmap(probe, rest);
}

/* Each hole costs the process a mapping for good, and it may have only some 65,000. So the more
 * holes there are, the larger a run must be to be worth one. */
static bool is_worth_a_hole(const struct run *run)
{
    return run->size >= (os_page_size() << min_size(reserve.holes / HOLES_PER_DOUBLING, 16));
}

void reserve_unmap_for(size_t size)
{
    lock_acquire(&reserve.lock);
    reserve.step = SMALLEST_STEP;
    for (size_t left = could_make_room_for(size) ? reserve.runs.count : 0; left > 0; left--) {
        uint64_t buckets = reserve.runs.filled_buckets;
        struct run *run =
            LIST_FIRST_ITEM(&reserve.runs.buckets[floor_log2(buckets)], struct run, link);
        if (run_end(run) != reserve.frontier) {
            if (!is_worth_a_hole(run))
                break;
            reserve.holes++;
        }
        unmap_member(run);
    }
    lock_release(&reserve.lock);
}

void reserve_purge_page_map(void)
{
    lock_acquire(&reserve.lock);
    LIST_FOR_EACH (run, &reserve.runs.by_age, struct run, age)
        page_map_purge_inside(run);
    lock_release(&reserve.lock);
}

struct heap_damage reserve_verify(void)
{
    return run_set_verify(&reserve.runs);
}

void reserve_set_frozen(bool frozen)
{
    lock_set_frozen(&reserve.lock, frozen);
}
