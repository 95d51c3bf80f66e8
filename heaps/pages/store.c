#include "heaps/pages/store.h"

#include "heaps/pages/page_map.h"

#define RUNS_PER_LOOK 32
#define TURNS_OF_A_SWING 4

static size_t process_released_bytes;

void store_enlist(struct store *store, struct run *run, enum run_kind kind)
{
    STORE(run->store, store);
    STORE(run->kind, kind);
    list_push_back(&store->used, &run->link);
    store->used_count++;
    store->used_bytes += run->size;
    store->peak_used_bytes = max_size(store->peak_used_bytes, store->used_bytes);
    if (kind == RUN_LARGE) {
        store->large_blocks++;
        store->large_bytes += run->size;
        store->usable_bytes += run->large.usable;
    }
    if (run->own_mapping) {
        store->mapped_blocks++;
        store->mapped_bytes += run->large.usable;
    }
}

void store_enlist_as_asked(struct store *store, struct run *run, const struct run_request *request)
{
    if (request->kind == RUN_LARGE) {
        /* By the address, so that a run that is used again has its block in the same place. */
        uint64_t hash = (uintptr_t)run->start / MAP_SLOT_SIZE * GOLDEN_RATIO >> 32;
        STORE(run->large.skipped,
              (hash * (request->stagger_steps + 1) >> 32) * request->stagger_step);
        STORE(run->large.usable, request->usable);
    }
    store_enlist(store, run, request->kind);
}

void store_enlist_resized(struct store *store, struct run *run)
{
    STORE(run->large.usable, run->size - run->large.skipped);
    store_enlist(store, run, RUN_LARGE);
}

void store_delist(struct store *store, struct run *run)
{
    list_remove(&store->used, &run->link);
    store->used_count--;
    store->used_bytes -= run->size;
    if (run->kind == RUN_LARGE) {
        store->large_blocks--;
        store->large_bytes -= run->size;
        store->usable_bytes -= run->large.usable;
    }
    if (run->own_mapping) {
        store->mapped_blocks--;
        store->mapped_bytes -= run->large.usable;
    }
}

void store_give_up_ahead(struct store *store)
{
    if (store->ahead)
        run_set_insert(&store->free, store->ahead);
    store->ahead = NULL;
}

static void report_range(struct store *store, size_t least_free, size_t most_free)
{
    ledger_report(&store->account, &(struct holdings){
                                       .used = store_held_bytes(store) - most_free,
                                       .mapped = store->mapped_bytes,
                                       .swing = most_free - least_free,
                                       .spare[SPARE_RUNS] = most_free,
                                       .given_up[SPARE_RUNS] = store->given_up_bytes,
                                   });
}

void store_report(struct store *store)
{
    report_range(store, store_free_bytes(store), store_free_bytes(store));
}

void store_report_movement(struct store *store)
{
    const struct holdings *reported = &store->account.reported;
    size_t free_bytes = store_free_bytes(store), most = reported->spare[SPARE_RUNS];
    bool is_rising = free_bytes > most;
    store->turns =
        account_is_current(&store->account) ? store->turns + (is_rising != store->was_rising) : 0;
    store->was_rising = is_rising;
    /* The range is of runs that have stayed in the store. */
    if (store->turns < TURNS_OF_A_SWING || store_held_bytes(store) != reported->used + most)
        store_report(store);
    else
        report_range(store, min_size(free_bytes, most - reported->swing),
                     max_size(free_bytes, most));
}

void store_count_returned(struct store *store, size_t bytes, size_t absent)
{
    ADD(store->returned_bytes, bytes - absent);
    ADD(process_released_bytes, bytes);
}

size_t store_released_everywhere(void)
{
    return LOAD(process_released_bytes);
}

struct range {
    char *start;
    size_t size;
};

/* Drops the lock meanwhile. */
static size_t absent_in_ranges(struct store *store, const struct os_census *census,
                               const struct range *ranges, size_t count)
{
    size_t absent = 0;
    lock_release(&store->lock);
    for (size_t nth = 0; nth < count; nth++)
        absent += os_absent_bytes(census, ranges[nth].start, ranges[nth].size);
    lock_acquire(&store->lock);
    return absent;
}

/* The list is turned once round, so that no place in it has to be kept while the lock is dropped.
 */
static size_t absent_in_list(struct store *store, const struct os_census *census, struct list *runs,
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
        absent += absent_in_ranges(store, census, ranges, count);
    }
    return absent;
}

size_t store_resident_bytes(struct store *store, const struct os_census *census)
{
    lock_acquire(&store->lock);
    size_t held = store->used_bytes + store_free_bytes(store);
    size_t absent =
        absent_in_list(store, census, &store->used, offsetof(struct run, link), store->used_count);
    absent += absent_in_list(store, census, &store->free.by_age, offsetof(struct run, age),
                             store->free.count);
    if (store->ahead)
        absent += absent_in_ranges(store, census,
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
    return run_set_verify(&store->free);
}
