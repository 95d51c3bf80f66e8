#include "heaps/pages/reserve.h"

#include "heaps/os/announced.h"
#include "heaps/os/lock.h"
#include "heaps/pages/gaps.h"
#include "heaps/pages/page_map.h"
#include "heaps/pages/residency.h"
#include "heaps/pages/run_set.h"

/* Under mlockall, all that is mapped is resident; so a step is small beside what there is. */
#define SMALLEST_STEP (4 * MIB)
#define LARGEST_STEP (16 * MIB)
#define STEP_DIVISOR 16
#define REMEMBERED_UNMAPPINGS 256
#define HOLES_PER_DOUBLING 256
#define UNMAP_THRESHOLD (64 * MIB)
#define SMALLEST_TRIMMED (1 * MIB)
/* The kernel places mappings downwards. Starting this far below them leaves room to grow upwards
 * in one piece, which lets runs merge and grow in place. */
#define GROWTH_ROOM ((uintptr_t)64 << 30)

static struct {
    struct lock lock;
    char *frontier; /* where the next mapping should go; only a hint */
    size_t mapped_bytes;
    struct run_set runs;
} reserve CACHE_ALIGNED;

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
    reserve.mapped_bytes += size;
    return true;
}

/* Maps at the start of a gap, which may be the endless one at the frontier. */
static bool map_in(struct gap gap, size_t size, bool only_there)
{
    char *start = os_map(gap.start, size);
    if (!start)
        return false;
    bool is_there = start == gap.start;
    bool adopted = false;
    if (is_there || !only_there)
        adopted = adopt_mapping(start, size);
    else
        os_unmap(start, size);
    if (gap.start != reserve.frontier)
        gaps_fill(gap.start, is_there && adopted ? size : gap.size);
    else if (adopted)
        reserve.frontier = start + size;
    return adopted;
}

/* At `start` if that is given. */
static bool grow(const char *start, size_t needed)
{
    if (!reserve.frontier)
        reserve.frontier = first_frontier();
    struct gap gap = gaps_find(start, needed);
    if (gap.size == 0) {
        if (start && start != reserve.frontier)
            return false;
        gap = (struct gap){reserve.frontier, SIZE_MAX};
    }
    size_t step =
        min_size(max_size(reserve.mapped_bytes / STEP_DIVISOR, SMALLEST_STEP), LARGEST_STEP);
    /* A step ends where a huge page would. */
    size_t size = max_size(step, needed);
    size += gap_to_alignment(gap.start + size, HUGE_PAGE_SIZE);
    return map_in(gap, min_size(size, gap.size), start != NULL) ||
           map_in(gap, needed, start != NULL);
}

struct run *reserve_take(size_t size, size_t alignment)
{
    lock_acquire(&reserve.lock);
    struct run *run = run_set_take(&reserve.runs, size, alignment);
    if (!run && grow(NULL, size + alignment - os_page_size()))
        run = run_set_take(&reserve.runs, size, alignment);
    lock_release(&reserve.lock);
    return run;
}

struct run *reserve_take_at(char *start, size_t size)
{
    lock_acquire(&reserve.lock);
    struct run *run = run_set_starting_at(&reserve.runs, start);
    size_t there = run ? run->size : 0;
    if (there < size && grow(start + there, size - there))
        run = run_set_starting_at(&reserve.runs, start);
    run = run && run->size >= size ? run_set_cut(&reserve.runs, run, 0, size) : NULL;
    lock_release(&reserve.lock);
    return run;
}

void reserve_put_back(struct run *run)
{
    lock_acquire(&reserve.lock);
    run_set_insert(&reserve.runs, run);
    lock_release(&reserve.lock);
}

bool reserve_has_huge_page(size_t used_bytes)
{
    lock_acquire(&reserve.lock);
    bool can = reserve.runs.bytes <= used_bytes + LARGEST_STEP ||
               run_set_find(&reserve.runs, HUGE_PAGE_SIZE, HUGE_PAGE_SIZE);
    lock_release(&reserve.lock);
    return can;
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

static void note_gap(char *start, size_t size)
{
    reserve.mapped_bytes -= size;
    struct gap whole = gaps_add((struct gap){start, size});
    if (whole.start + whole.size == reserve.frontier) {
        gaps_fill(whole.start, whole.size);
        reserve.frontier = whole.start;
    }
}

/* Drops the lock meanwhile. The run is in no set. */
static bool unmap(struct run *run)
{
    lock_release(&reserve.lock);
    /* The entries go first: once unmapped, the range may be anyone's. */
    page_map_purge_inside(run);
    page_map_set_ends(run, NULL);
    bool is_unmapped = os_unmap_announced(run->start, run->size);
    lock_acquire(&reserve.lock);
    if (!is_unmapped) {
        page_map_set_ends(run, run);
        return false;
    }
    reserve_note_unmapped(run->start, run->size);
    note_gap(run->start, run->size);
    run_set_forget(&reserve.runs, run);
    return true;
}

static bool unmap_member(struct run *run)
{
    run_set_remove(&reserve.runs, run);
    if (unmap(run))
        return true;
    run_set_insert(&reserve.runs, run);
    return false;
}

bool reserve_return(struct run *run)
{
    bool returned = residency_purge(run->start, run->size);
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
    note_gap(start, size);
    struct gap hole = gaps_find(start, size);
    if (hole.size == size)
        map_in(hole, size, true);
    lock_release(&reserve.lock);
}

bool reserve_could_make_room(size_t size, size_t held_bytes)
{
    lock_acquire(&reserve.lock);
    size_t ours = reserve.runs.bytes + held_bytes;
    lock_release(&reserve.lock);
    if (size <= ours)
        return true;
    size_t rest = round_up(size - ours, os_page_size());
    void *probe = os_map(NULL, rest);
    return probe && os_unmap(probe, rest);
}

/* Each hole costs the process a mapping, and it may have only some 65,000. So the more holes there
 * are, the larger a run must be to be worth one. */
static bool is_worth_a_hole(const struct run *run)
{
    return run_end(run) == reserve.frontier ||
           run->size >= (os_page_size() << min_size(gaps_count() / HOLES_PER_DOUBLING, 16));
}

static void unmap_largest_first(size_t smallest, size_t kept)
{
    lock_acquire(&reserve.lock);
    for (size_t left = reserve.runs.count; left > 0 && reserve.runs.bytes > kept; left--) {
        struct run *run = run_set_among_largest(&reserve.runs);
        if (run->size < smallest || !is_worth_a_hole(run) || !unmap_member(run))
            break;
    }
    lock_release(&reserve.lock);
}

void reserve_unmap_all(void)
{
    unmap_largest_first(0, 0);
}

void reserve_trim(void)
{
    unmap_largest_first(SMALLEST_TRIMMED, SMALLEST_STEP);
}

struct heap_damage reserve_verify(void)
{
    return run_set_verify(&reserve.runs);
}

void reserve_set_frozen(bool frozen)
{
    lock_set_frozen(&reserve.lock, frozen);
}
