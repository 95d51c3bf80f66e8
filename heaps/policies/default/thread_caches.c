#include "heaps/policies/default/thread_caches.h"

#include "heaps/base/meta.h"
#include "heaps/base/tuning.h"
#include "heaps/owners/registry.h"

#define FREEING_SLOTS (sizeof((struct thread_caches *)0)->for_freeing / sizeof(struct cache *))
#define CALLS_WITHOUT_CACHE 8

static struct meta_kind cache_records = {.size = sizeof(struct cache)};

/* Threads share this cache, and their failed pops scribble on its tops; no top passes this floor.
 * Nothing leads to its other bins but frees. */
static struct cache no_cache = {.bins = {{.floor = BIN_CLOSED}}};
static struct cache *no_caches[FREEING_SLOTS] = {[0 ... FREEING_SLOTS - 1] = &no_cache};

THREAD_LOCAL struct fast_locals fast_locals = {&no_cache, no_caches, NULL, 0};

static bool may_mix(const struct thread *thread)
{
    return !thread->keeps_to_heaps && tuning_allows_mixing();
}

bool thread_may_mix_heaps(void)
{
    return thread_self() && may_mix(thread_self());
}

static struct cache *own_cache(const struct thread *thread, const struct heap *heap)
{
    size_t number = (size_t)heap->number;
    return number < thread->caches.heap_slots ? LOAD(thread->caches.by_heap[number]) : NULL;
}

/* The functions down to `follow` need the thread's lock. */

static void forget_way_to(struct thread *thread, const struct heap *heap)
{
    STORE(thread->caches.for_freeing[cache_slot_for(heap, 0)], &no_cache);
    STORE(thread->caches.for_freeing[cache_slot_for(heap, CACHE_LINE)], &no_cache);
}

static void forget_all_ways(struct thread *thread)
{
    for (size_t slot = 0; slot < FREEING_SLOTS; slot++)
        STORE(thread->caches.for_freeing[slot], &no_cache);
}

/* Nobody pops an outbox, so it needs no fence. */
static void empty(struct cache *cache, bool may_regrow)
{
    struct thread *owner = cache->thread;
    cache_empty(cache, owner != thread_self() && cache != owner->caches.outbox, may_regrow);
}

/* In the thread: leads its fast path to the cache for its present heap. */
static void follow(struct thread *thread)
{
    struct thread_caches *caches = &thread->caches;
    const struct heap *mixing_for = may_mix(thread) ? thread->heap : NULL;
    if (caches->mixing_for != mixing_for || !caches->by_heap)
        forget_all_ways(thread);
    if (caches->mixing_for != mixing_for && caches->mixed)
        cache_close_fast_path(caches->mixed);
    caches->mixing_for = mixing_for;
    if (!caches->by_heap) {
        caches->by_heap = caches->near_heaps;
        caches->heap_slots = NEAR_HEAPS;
    }
    if (caches->current && !caches->current->thread)
        meta_free(&cache_records, caches->current); /* its heap was destroyed meanwhile */
    STORE(caches->current,
          mixing_for ? caches->mixed : own_cache(thread, thread_current_heap(thread)));
    fast_locals = (struct fast_locals){caches->current ? caches->current : &no_cache,
                                       caches->for_freeing, caches->by_heap, caches->heap_slots};
}

/* The record may be stale, or another thread's by now. */
static size_t empty_for_account(struct account *account, size_t bytes)
{
    struct cache *cache = CONTAINER_OF(account, struct cache, account);
    struct thread *thread = LOAD_ACQUIRE(cache->thread);
    if (!thread)
        return 0;
    lock_acquire(&thread->lock);
    bytes = LOAD(cache->thread) == thread ? account->bytes : 0;
    if (bytes > 0)
        empty(cache, true);
    lock_release(&thread->lock);
    return bytes;
}

static bool make_slot(struct thread_caches *caches, size_t number)
{
    if (number < caches->heap_slots)
        return true;
    struct cache **slots = meta_allocate_table(MAX_HEAPS * sizeof(struct cache *));
    if (!slots)
        return false;
    for (size_t slot = 0; slot < caches->heap_slots; slot++)
        slots[slot] = caches->by_heap[slot];
    caches->by_heap = slots;
    caches->heap_slots = MAX_HEAPS;
    return true;
}

/* The thread's own cache for a heap, or if `place` is given, one that can mix heaps. */
static NOINLINE struct cache *make_cache(struct thread *thread, struct heap *heap,
                                         struct cache **place)
{
    lock_acquire(&registry_lock);
    lock_acquire(&thread->lock);
    struct cache *cache = place || make_slot(&thread->caches, (size_t)heap->number)
                              ? meta_allocate(&cache_records)
                              : NULL;
    if (cache) {
        cache_close_fast_path(cache);
        cache->bins[0] = (struct bin){.floor = BIN_CLOSED};
        cache->created_heap = heap->created ? (uint16_t)heap->number : 0;
        cache->heap = place ? NULL : heap;
        cache->counted = (struct cache_counts){0};
        cache->account.kind = FREE_IN_CACHES;
        cache->account.release = empty_for_account;
        STORE_RELEASE(cache->thread, thread);
        list_push_back(&heap->caches, &cache->heap_link);
        list_push_back(&thread->caches.all, &cache->thread_link);
        STORE(*(place ? place : &thread->caches.by_heap[heap->number]), cache);
        if (place)
            forget_all_ways(thread);
        forget_way_to(thread, heap);
    }
    follow(thread);
    lock_release(&thread->lock);
    lock_release(&registry_lock);
    return cache;
}

/* The settings are read under the thread's lock, which a change of them takes to close the routes;
 * so routes never stay open on old settings. */
static NOINLINE void open_fast_path(struct thread *thread, struct cache *cache, struct heap *heap)
{
    lock_acquire(&thread->lock);
    bool is_open = tuning_allows_fast_path() && LOAD(heap->policy) == POLICY_DEFAULT;
    follow(thread);
    if (is_open)
        cache_open_fast_path(cache, heap);
    lock_release(&thread->lock);
}

/* A cache costs a page, which is too much for a created heap that has only a few blocks. */
static bool is_too_young(const struct heap *heap)
{
    return LOAD(heap->created) && LOAD(heap->early_calls) < CALLS_WITHOUT_CACHE;
}

struct cache *cache_for_allocating(struct heap *heap, bool is_automatic)
{
    struct thread *thread = thread_self();
    if (unlikely(!thread || !tuning_allows_caching()))
        return NULL;
    thread->keeps_to_heaps |= !is_automatic && !LOAD(heap->created);
    bool mixes = may_mix(thread), uses_mixed = mixes && is_automatic;
    struct cache *cache = uses_mixed ? thread->caches.mixed : own_cache(thread, heap);
    if (unlikely(!cache) && is_too_young(heap))
        ADD(heap->early_calls, 1);
    else if (unlikely(!cache))
        cache = make_cache(thread, heap, uses_mixed ? &thread->caches.mixed : NULL);
    if (cache && unlikely((!LOAD(cache->alignment) && tuning_allows_fast_path()) ||
                          mixes != (thread->caches.mixing_for != NULL) ||
                          (is_automatic && cache != fast_locals.cache)))
        open_fast_path(thread, cache, heap);
    return cache;
}

/* NULL for the outbox. */
static struct cache *cache_that_may_reuse(const struct thread *thread, const struct heap *heap,
                                          size_t block_size)
{
    const struct heap *home = thread->caches.mixing_for;
    if (!home || LOAD(heap->created))
        return own_cache(thread, heap);
    return heap == home || is_mixable(block_size) ? thread->caches.mixed : NULL;
}

struct cache *cache_for_freeing(struct heap *heap, size_t block_size)
{
    struct thread *thread = thread_self();
    if (unlikely(!thread || !tuning_allows_caching()))
        return NULL;
    struct thread_caches *caches = &thread->caches;
    struct cache **way = &caches->for_freeing[cache_slot_for(heap, block_size)];
    struct cache *cache = LOAD(*way);
    if (likely(cache != &no_cache))
        return cache;
    if (!(cache = cache_that_may_reuse(thread, heap, block_size))) {
        if (is_too_young(heap))
            return NULL;
        if (!(cache = caches->outbox) &&
            !(cache = make_cache(thread, thread->heap, &caches->outbox)))
            return NULL;
        if (!LOAD(heap->in_outboxes))
            STORE(heap->in_outboxes, true);
    }
    if (heap->number < NEAR_HEAPS && tuning_allows_fast_path()) {
        lock_acquire(&thread->lock);
        if (tuning_allows_fast_path())
            STORE(*way, cache);
        lock_release(&thread->lock);
    }
    return cache;
}

/* With the registry lock held. A push can land just after a bin has lost its room. */
static void empty_unless_idle(struct cache *cache)
{
    if (LOAD(cache->account.bytes) == 0 && !LOAD(cache->has_changed) && !cache->counted.blocks &&
        !cache->counted.runs)
        return;
    lock_acquire(&cache->thread->lock);
    empty(cache, false);
    cache_recount(cache);
    lock_release(&cache->thread->lock);
}

void caches_empty_for(struct heap *heap)
{
    lock_acquire(&registry_lock);
    LIST_FOR_EACH (cache, &heap->caches, struct cache, heap_link)
        empty_unless_idle(cache);
    /* An automatic heap is never emptied alone, and each outbox is in the list of one. */
    if (heap->created && LOAD(heap->in_outboxes)) {
        LIST_FOR_EACH (thread, &all_threads, struct thread, link) {
            if (thread->caches.outbox)
                empty_unless_idle(thread->caches.outbox);
        }
    }
    lock_release(&registry_lock);
}

static void clear_outboxes_of(struct heap *heap)
{
    STORE(heap->in_outboxes, false);
    LIST_FOR_EACH (thread, &all_threads, struct thread, link) {
        if (!thread->caches.outbox)
            continue;
        lock_acquire(&thread->lock);
        forget_way_to(thread, heap);
        empty(thread->caches.outbox, true);
        lock_release(&thread->lock);
    }
}

void caches_forget_heap(struct heap *heap)
{
    lock_acquire(&registry_lock);
    STORE(heap->early_calls, 0);
    if (LOAD(heap->in_outboxes))
        clear_outboxes_of(heap);
    for (struct cache *cache; (cache = LIST_FIRST_ITEM(&heap->caches, struct cache, heap_link));) {
        struct thread *thread = cache->thread;
        list_remove(&heap->caches, &cache->heap_link);
        lock_acquire(&thread->lock);
        list_remove(&thread->caches.all, &cache->thread_link);
        STORE(thread->caches.by_heap[heap->number], NULL);
        forget_way_to(thread, heap);
        cache_discard(cache);
        STORE(cache->thread, NULL);
        /* If its thread is still looking at it, that thread frees it. */
        if (thread->caches.current == cache)
            cache_close_fast_path(cache);
        else
            meta_free(&cache_records, cache);
        lock_release(&thread->lock);
    }
    lock_release(&registry_lock);
}

void caches_on_new_settings(void)
{
    LIST_FOR_EACH (thread, &all_threads, struct thread, link) {
        lock_acquire(&thread->lock);
        forget_all_ways(thread);
        LIST_FOR_EACH (cache, &thread->caches.all, struct cache, thread_link) {
            cache_close_fast_path(cache);
            if (tuning_mmap_threshold() != SIZE_MAX)
                empty(cache, true);
        }
        lock_release(&thread->lock);
    }
}

void caches_on_thread_event(struct thread *thread, enum thread_event event)
{
    if (event == THREAD_WILL_EXIT)
        return;
    if (event == THREAD_EXITS)
        fast_locals = (struct fast_locals){&no_cache, no_caches, NULL, 0};
    lock_acquire(&thread->lock);
    if (event == THREAD_CHANGES_HEAP) {
        follow(thread);
    } else {
        LIST_FOR_EACH (cache, &thread->caches.all, struct cache, thread_link) {
            /* Emptying would copy pages in a child that may be about to exec. */
            if (event == THREAD_LOST_IN_FORK)
                cache_mend(cache);
            else
                cache_empty(cache, false, true);
        }
    }
    lock_release(&thread->lock);
}
