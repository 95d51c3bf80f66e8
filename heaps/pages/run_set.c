#include "heaps/pages/run_set.h"

#include "heaps/base/meta.h"
#include "heaps/pages/page_map.h"

#define MOST_UNUSED_RECORDS 64
#define CANDIDATES_PER_BUCKET 8
#define FIRST_BUCKET_SHIFT 15

static struct meta_sharded_kind run_records = {.size = sizeof(struct run)};

/* Bucket 0 holds runs under 32 KiB; then there are four to each doubling. */
static unsigned bucket_of(size_t size)
{
    unsigned shift = floor_log2(size);
    if (shift < FIRST_BUCKET_SHIFT)
        return 0;
    size_t quarter = (size >> (shift - 2)) & 3;
    return (unsigned)min_size(1 + (shift - FIRST_BUCKET_SHIFT) * 4 + quarter, RUN_BUCKETS - 1);
}

struct run *run_set_describe(struct run_set *set, char *start, size_t size)
{
    struct run *run = LIST_FIRST_ITEM(&set->unused_records, struct run, link);
    if (run) {
        list_remove(&set->unused_records, &run->link);
        set->unused_count--;
    } else if (!(run = meta_allocate_sharded(&run_records, set->shard))) {
        return NULL;
    }
    STORE(run->start, start);
    STORE(run->size, size);
    STORE(run->kind, RUN_FREE);
    run->own_mapping = false;
    run->absent = 0;
    return run;
}

void run_set_forget(struct run_set *set, struct run *run)
{
    STORE(run->kind, RUN_FREE);
    if (set && set->unused_count < MOST_UNUSED_RECORDS) {
        list_push_front(&set->unused_records, &run->link);
        set->unused_count++;
    } else {
        meta_free_sharded(&run_records, run);
    }
}

ALWAYS_INLINE void enter_bucket(struct run_set *set, struct run *run, unsigned bucket)
{
    list_push_front(&set->buckets[bucket], &run->link);
    set->filled_buckets |= (uint64_t)1 << bucket;
    run->bucket = (uint8_t)bucket;
}

ALWAYS_INLINE void leave_bucket(struct run_set *set, struct run *run)
{
    list_remove(&set->buckets[run->bucket], &run->link);
    if (!set->buckets[run->bucket].first)
        set->filled_buckets &= ~((uint64_t)1 << run->bucket);
}

static void enter(struct run_set *set, struct run *run)
{
    enter_bucket(set, run, bucket_of(run->size));
    list_push_back(&set->by_age, &run->age);
    set->bytes += run->size;
    set->count++;
    STORE(run->set, set);
}

void run_set_remove(struct run_set *set, struct run *run)
{
    leave_bucket(set, run);
    list_remove(&set->by_age, &run->age);
    set->bytes -= run->size;
    set->count--;
    STORE(run->set, NULL);
}

/* Gives a member new bounds and makes it the youngest, which is cheaper than leaving and entering.
 * The caller sees to the page map. */
ALWAYS_INLINE void reshape(struct run_set *set, struct run *run, char *start, size_t size)
{
    set->bytes += size - run->size;
    STORE(run->start, start);
    STORE(run->size, size);
    unsigned bucket = bucket_of(size);
    if (bucket != run->bucket) {
        leave_bucket(set, run);
        enter_bucket(set, run, bucket);
    }
    if (run->age.next != set->by_age.first) {
        list_remove(&set->by_age, &run->age);
        list_push_back(&set->by_age, &run->age);
    }
}

/* The entry may be another heap's and changing. If its run names this set, though, it was put
 * there under the lock that the caller holds, and is stable. */
ALWAYS_INLINE struct run *member_at(const struct run_set *set, const char *address)
{
    struct run *run = page_map_get(address);
    return run && LOAD(run->set) == set ? run : NULL;
}

struct run *run_set_starting_at(const struct run_set *set, const char *address)
{
    return member_at(set, address);
}

/* Two neighbours become `whole`, which is one of them. */
ALWAYS_INLINE void merge_entries(const struct run *low, const struct run *high, struct run *whole)
{
    page_map_set(high->start - 1, NULL);
    page_map_set(high->start, NULL);
    if (whole != low || low->size == MAP_SLOT_SIZE)
        page_map_set(low->start, whole);
    if (whole != high || high->size == MAP_SLOT_SIZE)
        page_map_set(run_end(high) - 1, whole);
}

void run_set_join(struct run_set *set, struct run *run, struct run *next)
{
    merge_entries(run, next, run);
    STORE(run->size, run->size + next->size);
    run_set_forget(set, next);
}

struct run *run_set_insert(struct run_set *set, struct run *run)
{
    STORE(run->kind, RUN_FREE);
    struct run *before = member_at(set, run->start - 1);
    struct run *after = member_at(set, run_end(run));
    if (before && after) {
        run_set_remove(set, after);
        run_set_join(set, run, after);
    }
    struct run *whole = before ? before : after;
    if (!whole) {
        enter(set, run);
        return run;
    }
    if (before)
        merge_entries(before, run, whole);
    else
        merge_entries(run, after, whole);
    reshape(set, whole, before ? before->start : run->start, whole->size + run->size);
    run_set_forget(set, run);
    return whole;
}

struct run *run_set_split(struct run_set *set, struct run *run, size_t size)
{
    struct run *rest = run_set_describe(set, run->start + size, run->size - size);
    if (rest) {
        STORE(run->size, size);
        page_map_set(rest->start - 1, run);
        page_map_set_ends(rest, rest);
    }
    return rest;
}

struct run *run_set_find(const struct run_set *set, size_t size, size_t alignment)
{
    uint64_t buckets = set->filled_buckets & (UINT64_MAX << bucket_of(size));
    for (; buckets; buckets &= buckets - 1) {
        struct run *best = NULL;
        int candidates = CANDIDATES_PER_BUCKET;
        LIST_FOR_EACH (run, &set->buckets[lowest_bit(buckets)], struct run, link) {
            if (run->size >= size && run->size - size >= gap_to_alignment(run->start, alignment) &&
                (!best || run->size < best->size))
                best = run;
            if (--candidates == 0 || (best && best->size == size))
                break;
        }
        if (best)
            return best;
    }
    return NULL;
}

struct run *run_set_largest(const struct run_set *set)
{
    struct run *largest = NULL;
    if (set->filled_buckets) {
        LIST_FOR_EACH (run, &set->buckets[floor_log2(set->filled_buckets)], struct run, link) {
            if (!largest || run->size > largest->size)
                largest = run;
        }
    }
    return largest;
}

struct run *run_set_among_largest(const struct run_set *set)
{
    if (!set->filled_buckets)
        return NULL;
    return LIST_FIRST_ITEM(&set->buckets[floor_log2(set->filled_buckets)], struct run, link);
}

static struct run *cut_front(struct run_set *set, struct run *run, size_t size)
{
    if (size == run->size) {
        run_set_remove(set, run);
        return run;
    }
    struct run *front = run_set_describe(set, run->start, size);
    if (front) {
        reshape(set, run, run->start + size, run->size - size);
        page_map_set(run->start, run);
        page_map_set_ends(front, front);
    }
    return front;
}

struct run *run_set_cut(struct run_set *set, struct run *run, size_t offset, size_t size)
{
    if (likely(offset == 0))
        return cut_front(set, run, size);
    struct run *skipped = cut_front(set, run, offset);
    if (!skipped)
        return NULL;
    struct run *wanted = cut_front(set, run, size);
    run_set_insert(set, skipped);
    return wanted;
}

struct run *run_set_take(struct run_set *set, size_t size, size_t alignment)
{
    struct run *run = run_set_find(set, size, alignment);
    return run ? run_set_cut(set, run, gap_to_alignment(run->start, alignment), size) : NULL;
}

struct heap_damage run_set_verify(const struct run_set *set)
{
    size_t bytes = 0, count = 0, aged = 0;
    for (unsigned bucket = 0; bucket < RUN_BUCKETS; bucket++) {
        if (!set->buckets[bucket].first != !((set->filled_buckets >> bucket) & 1))
            return (struct heap_damage){"a bucket of free runs disagrees with its bit", set};
        LIST_FOR_EACH (run, &set->buckets[bucket], struct run, link) {
            if (run->set != set || run->kind != RUN_FREE || run->bucket != bucket ||
                bucket_of(run->size) != bucket)
                return (struct heap_damage){"a free run is in the wrong list", run->start};
            if (page_map_get(run->start) != run || page_map_get(run_end(run) - 1) != run)
                return (struct heap_damage){"a free run is not in the page map", run->start};
            if (member_at(set, run_end(run)))
                return (struct heap_damage){"neighbouring free runs did not merge", run->start};
            bytes += run->size;
            count++;
        }
    }
    LIST_FOR_EACH (run, &set->by_age, struct run, age)
        aged++;
    if (bytes != set->bytes || count != set->count || aged != count)
        return (struct heap_damage){"free runs do not add up to their totals", set};
    return (struct heap_damage){NULL, NULL};
}
