#include "heaps/pages/store.h"

#include "heaps/pages/limits.h"
#include "heaps/pages/page_map.h"

#define RUNS_PER_LOOK 32

static size_t process_returned_bytes;

static void note_peak(struct store *store)
{
    store->peak_used_bytes =
        max_size(store->peak_used_bytes, store->used_bytes - store->absent_in_used);
}

static void count_run(struct store *store, const struct run *run, size_t change)
{
    store->used_count += change;
    STORE(store->used_bytes, store->used_bytes + change * run->size);
    if (run->kind != RUN_LARGE)
        return;
    store->large_blocks += change;
    store->large_bytes += change * run->size;
    ADD(store->usable_bytes, change * run->large.usable);
    if (run->own_mapping) {
        store->mapped_blocks += change;
        store->mapped_bytes += change * run->large.usable;
    }
}

void store_enlist(struct store *store, struct run *run, enum run_kind kind)
{
    STORE(run->store, store);
    STORE(run->kind, kind);
    list_push_back(&store->used, &run->link);
    count_run(store, run, 1);
    note_peak(store);
}

void store_enlist_as_asked(struct store *store, struct run *run, const struct run_request *request)
{
    if (request->kind == RUN_LARGE) {
        STORE(run->large.usable, request->usable);
        STORE(run->large.is_cached, false);
    }
    store_enlist(store, run, request->kind);
}

void store_enlist_resized(struct store *store, struct run *run)
{
    STORE(run->large.usable, large_room(run));
    STORE(run->large.size_class, 0);
    store_enlist(store, run, RUN_LARGE);
}

void store_delist(struct store *store, struct run *run)
{
    list_remove(&store->used, &run->link);
    count_run(store, run, (size_t)-1);
}

bool store_fits_limits(const struct store *store, size_t more_bytes)
{
    return (!store->limit || store_held_bytes(store) + more_bytes <= store->limit) &&
           process_fits_limit(more_bytes);
}

bool store_charge(struct store *store, size_t bytes)
{
    if (!store_fits_limits(store, bytes) || !process_charge(bytes))
        return false;
    store->unreported_bytes += bytes;
    return true;
}

bool store_hold_pages(struct store *store, size_t bytes, bool were_purged)
{
    lock_acquire(&store->lock);
    bool fits = store_fits_limits(store, bytes) && process_charge(bytes);
    if (fits) {
        store->absent_in_used -= bytes;
        note_peak(store);
    }
    lock_release(&store->lock);
    if (fits)
        allowance_note_taken(bytes, !were_purged);
    return fits;
}

void store_note_purge(struct store *store, size_t bytes, bool has_failed)
{
    lock_acquire(&store->lock);
    store->absent_in_used += has_failed ? -bytes : bytes;
    (has_failed ? process_recharge : process_refund)(bytes);
    lock_release(&store->lock);
}

void store_note_never_used(struct store *store, size_t bytes)
{
    lock_acquire(&store->lock);
    store->never_used_bytes = min_size(store->never_used_bytes, store_free_bytes(store)) + bytes;
    lock_release(&store->lock);
}

void store_count_returned(struct store *store, size_t bytes)
{
    ADD(store->returned_bytes, bytes);
    ADD(process_returned_bytes, bytes);
}

size_t store_returned_everywhere(void)
{
    return LOAD(process_returned_bytes);
}

struct range {
    char *start;
    size_t size;
};

/* Drops the lock meanwhile. */
static size_t absent_in_ranges(struct store *store, const struct page_probe *probe,
                               const struct range *ranges, size_t count)
{
    size_t absent = 0;
    lock_release(&store->lock);
    for (size_t nth = 0; nth < count; nth++)
        absent += os_absent_bytes(probe, ranges[nth].start, ranges[nth].size);
    lock_acquire(&store->lock);
    return absent;
}

/* The list is turned once round, so that no place in it has to be kept while the lock is dropped.
 */
static size_t absent_in_list(struct store *store, const struct page_probe *probe, struct list *runs,
                             size_t link_offset, size_t length)
{
    size_t absent = 0;
    while (length > 0 && runs->first) {
        struct range ranges[RUNS_PER_LOOK];
        size_t count = 0;
        for (int seen = 0; seen < RUNS_PER_LOOK && length > 0; seen++, length--) {
            const struct run *run = list_item(runs->first, link_offset);
            list_rotate(runs);
            if (count > 0 && ranges[count - 1].start + ranges[count - 1].size == run->start)
                ranges[count - 1].size += run->size;
            else
                ranges[count++] = (struct range){run->start, run->size};
        }
        absent += absent_in_ranges(store, probe, ranges, count);
    }
    return absent;
}

size_t store_resident_bytes(struct store *store, const struct page_probe *probe)
{
    lock_acquire(&store->lock);
    size_t held = store->used_bytes + store->free.bytes + store_ahead_bytes(store);
    size_t absent =
        absent_in_list(store, probe, &store->used, offsetof(struct run, link), store->used_count);
    absent += absent_in_list(store, probe, &store->free.by_age, offsetof(struct run, age),
                             store->free.count);
    if (store->ahead)
        absent += absent_in_ranges(store, probe,
                                   &(struct range){store->ahead->start, store->ahead->size}, 1);
    lock_release(&store->lock);
    return held - min_size(held, absent);
}

struct heap_damage store_verify(const struct store *store)
{
    size_t count = 0, bytes = 0, large_blocks = 0, large_bytes = 0;
    LIST_FOR_EACH (run, &store->used, struct run, link) {
        if (run->store != store || run->set || LOAD(run->kind) == RUN_FREE)
            return (struct heap_damage){"a used run is in the wrong list", run->start};
        if (page_map_get(run->start) != run ||
            (!run->own_mapping && page_map_get(run_end(run) - 1) != run))
            return (struct heap_damage){"a used run is not in the page map", run->start};
        if (((uintptr_t)run->start | run->size) % os_page_size() != 0)
            return (struct heap_damage){"a run shares a page", run->start};
        count++;
        bytes += run->size;
        if (LOAD(run->kind) == RUN_LARGE) {
            large_blocks++;
            large_bytes += run->size;
        }
    }
    if (count != store->used_count || bytes != store->used_bytes ||
        large_blocks != store->large_blocks || large_bytes != store->large_bytes)
        return (struct heap_damage){"used runs do not add up to their totals", store};
    size_t absent = 0;
    LIST_FOR_EACH (run, &store->free.by_age, struct run, age)
        absent += residency_read_notes(run->start, run->size, false).bytes;
    if (absent != store->absent_in_free)
        return (struct heap_damage){"absent pages of free runs do not add up to their total",
                                    store};
    return run_set_verify(&store->free);
}
