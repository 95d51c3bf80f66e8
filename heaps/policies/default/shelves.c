#include "heaps/policies/default/shelves.h"

#include <string.h>

#include "heaps/base/meta.h"
#include "heaps/base/tuning.h"
#include "heaps/pages/release.h"
#include "heaps/pages/runs.h"
#include "heaps/policies/default/slab_index.h"

/* A class takes fresh pages in steps of this part of what it uses, so a rare one wastes next to
 * none. */
#define GROWTH_DIVISOR 32
/* A class with this many bytes is in demand, and can afford a half-used last slab. */
#define SMALLEST_BUSY_CLASS (256 * KIB)
/* A pass over a batch gives up after so many blocks of other heaps, and more as it finds its own.
 */
#define STRAYS_PASSED_OVER 16

static struct meta_kind shelves_records = {.size = sizeof(struct shelves)};

/* The functions down to `accept` need the heap's lock. */

static void unlock(struct shelves *shelves)
{
    for (struct slab_queue *queue = shelves->queues; queue < shelves->queues + 2; queue++)
        account_set(&queue->account, queue->pages * os_page_size());
    lock_release(&shelves->heap->lock);
}

static struct list *list_for(struct shelves *shelves, const struct slab *slab)
{
    struct shelf *shelf = &shelves->of[slab->face.size_class];
    return slab->state == SLAB_READY  ? &shelf->ready
           : slab->state == SLAB_COLD ? &shelf->cold
                                      : &shelves->purging;
}

ALWAYS_INLINE void set_state(struct shelves *shelves, struct slab *slab, enum slab_state state)
{
    if (slab->state != SLAB_FULL)
        list_remove(list_for(shelves, slab), &slab->link);
    slab->state = (uint8_t)state;
    if (state != SLAB_FULL)
        list_push_back(list_for(shelves, slab), &slab->link);
    unsigned size_class = slab->face.size_class;
    uint64_t *word = &shelves->ready_classes[size_class / 64];
    uint64_t is_ready = shelves->of[size_class].ready.first != NULL;
    STORE(*word, (*word & ~((uint64_t)1 << size_class % 64)) | is_ready << size_class % 64);
}

/* After a change in a slab's use or its free pages. */
ALWAYS_INLINE void requeue(struct shelves *shelves, struct slab *slab)
{
    if (!(slab->free_pages | slab->queued_pages))
        return;
    bool is_sparse = slab->used * SPARSE_DIVISOR < slab->capacity;
    struct slab_queue *from = &shelves->queues[slab->queue], *to = &shelves->queues[is_sparse];
    if (slab->queued_pages && (from != to || !slab->free_pages))
        list_remove(&from->slabs, &slab->queue_link);
    if (slab->free_pages && (from != to || !slab->queued_pages))
        list_push_back(&to->slabs, &slab->queue_link);
    from->pages -= slab->queued_pages;
    slab->queue = is_sparse;
    slab->queued_pages = (uint8_t)count_bits(slab->free_pages);
    to->pages += slab->queued_pages;
}

static void count_used(struct shelves *shelves, const struct slab *slab, size_t change)
{
    shelves->of[slab->face.size_class].used += change;
    shelves->used_blocks += change;
    STORE(shelves->used_bytes, shelves->used_bytes + change * slab->face.block_size);
}

static void count_capacity(struct shelves *shelves, const struct slab *slab, size_t change)
{
    shelves->of[slab->face.size_class].capacity += change;
    shelves->block_bytes += change * slab->face.block_size;
}

void shelves_forget_slab(struct run *run)
{
    slab_index_remove(run->slab);
    page_map_set_units(run, NULL);
    slab_destroy(run->slab, run);
}

static uint64_t never_used_pages(const struct slab *slab)
{
    return slab->is_fresh ? slab->free_pages & slab->face.unmarked : 0;
}

/* An empty slab becomes a free run. */
static NOINLINE void retire(struct shelves *shelves, struct slab *slab)
{
    struct run *run = page_map_get(slab->face.start);
    if (never_used_pages(slab))
        store_note_never_used(run->store, bytes_in_pages(never_used_pages(slab)));
    set_state(shelves, slab, SLAB_FULL);
    slab->free_pages = 0;
    requeue(shelves, slab);
    count_capacity(shelves, slab, -(size_t)slab->capacity);
    STORE(run->kind, RUN_RAW);
    shelves_forget_slab(run);
    store_give(run, RUN_RAW);
}

/* Drops the lock meanwhile, since the kernel may have a huge page to clear. */
static struct slab *add_slab(struct shelves *shelves, unsigned size_class, bool may_grow)
{
    struct store *store = &shelves->heap->store;
    size_t block_size = size_of_class(size_class);
    size_t class_bytes = shelves->of[size_class].capacity * block_size;
    unlock(shelves);
    struct run_request request = {
        .size = slab_size_for_class(size_class, class_bytes),
        .lesser_size = slab_size_for_class(size_class, 0),
        .alignment = slab_alignment(),
        .kind = RUN_RAW,
        .first_bytes = round_up(block_size, os_page_size()),
        .will_fill = class_bytes >= SMALLEST_BUSY_CLASS && block_size <= LARGEST_DENSE_BLOCK,
    };
    struct run *run = may_grow ? store_take(store, &request) : store_take_free_run(store, &request);
    struct slab *slab = run ? slab_create(run, size_class, class_bytes == 0) : NULL;
    if (run && !slab)
        store_give(run, RUN_RAW);
    lock_acquire(&shelves->heap->lock);
    if (slab) {
        run->slab = slab;
        page_map_set_units(run, run);
        STORE_RELEASE(run->kind, RUN_SLAB);
        slab_index_add(slab);
        count_capacity(shelves, slab, slab->capacity);
        set_state(shelves, slab, SLAB_READY);
        requeue(shelves, slab);
    }
    return slab;
}

static size_t take_ready(struct shelves *shelves, struct shelf *shelf, void **end, size_t wanted)
{
    size_t taken = 0;
    for (struct slab *slab;
         taken < wanted && (slab = LIST_FIRST_ITEM(&shelf->ready, struct slab, link));) {
        size_t count = slab_take(slab, end - taken, wanted - taken);
        taken += count;
        count_used(shelves, slab, count);
        requeue(shelves, slab);
        if (slab->used == slab->capacity)
            set_state(shelves, slab, SLAB_FULL);
        else if (taken < wanted)
            set_state(shelves, slab, SLAB_COLD);
    }
    return taken;
}

/* Makes the first cold slab ready. False if there is none, or a limit leaves no room. */
static bool warm_up(struct shelves *shelves, struct shelf *shelf)
{
    struct slab *slab = LIST_FIRST_ITEM(&shelf->cold, struct slab, link);
    if (!slab)
        return false;
    struct store *store = &shelves->heap->store;
    size_t step = slab->is_fresh ? shelf->used * slab->face.block_size / GROWTH_DIVISOR : 0;
    uint64_t pages = slab_next_pages(slab, step);
    if (!store_hold_pages(store, bytes_in_pages(pages), slab->was_purged) &&
        !store_hold_pages(store, bytes_in_pages(pages = slab_next_pages(slab, 0)),
                          slab->was_purged)) {
        if (slab->used == 0)
            retire(shelves, slab);
        return false;
    }
    slab_hold_pages(slab, pages);
    set_state(shelves, slab, SLAB_READY);
    return true;
}

/* A block that comes back alone may have come from a thread with no cache. The class then keeps its
 * last slab with room, or each malloc and free would make and retire one. */
ALWAYS_INLINE void retire_if_empty(struct shelves *shelves, struct slab *slab, bool came_alone)
{
    if (unlikely(slab->used == 0) && slab->state == SLAB_READY &&
        !(came_alone && slab->link.next == &slab->link && slab->free_pages))
        retire(shelves, slab);
}

static void end_purge(struct shelves *shelves, struct slab *slab)
{
    set_state(shelves, slab, slab->used < slab->capacity ? SLAB_READY : SLAB_FULL);
    retire_if_empty(shelves, slab, false);
}

/* Drops the lock meanwhile. Returns the bytes of the slab's free pages. */
static size_t purge(struct shelves *shelves, struct slab *slab)
{
    struct heap *heap = shelves->heap;
    size_t bytes = bytes_in_pages(slab->free_pages);
    if (slab->used == 0 && slab->state != SLAB_PURGING) {
        size_t size = slab->face.size;
        retire(shelves, slab);
        unlock(shelves);
        store_release(&heap->store, size);
        lock_acquire(&heap->lock);
        return bytes;
    }
    uint64_t never_used = never_used_pages(slab), pages = slab_give_up_free_pages(slab);
    store_note_purge(&heap->store, bytes, false);
    requeue(shelves, slab);
    set_state(shelves, slab, SLAB_PURGING);
    slab->purgers++;
    uint64_t absent = slab->absent;
    unlock(shelves);
    uint64_t refused = slab_purge(slab, pages, absent);
    lock_acquire(&heap->lock);
    if (!slab->face.heap)
        return bytes; /* abandoned */
    slab->absent &= ~refused;
    if (refused)
        store_note_purge(&heap->store, bytes_in_pages(refused), true);
    store_count_returned(&heap->store, bytes_in_pages(pages & ~(refused | never_used)));
    if (--slab->purgers == 0)
        end_purge(shelves, slab);
    return bytes;
}

/* Takes back the heap's blocks from the start of an array, and moves those that it passes over up
 * against the rest. Returns how many it took. */
static size_t accept(struct shelves *shelves, void **blocks, size_t count, size_t *freed_pages)
{
    size_t next = 0, strays = 0;
    while (next < count && strays <= STRAYS_PASSED_OVER + next / 2) {
        struct slab *slab = slab_of_block(blocks[next]);
        if (unlikely(!slab || LOAD(slab->face.heap) != shelves->heap)) {
            blocks[strays++] = blocks[next++];
            continue;
        }
        size_t used = slab->used, pages = slab->queued_pages;
        next += slab_accept(slab, blocks + next, count - next);
        count_used(shelves, slab, slab->used - used);
        requeue(shelves, slab);
        *freed_pages += slab->queued_pages - pages;
        if (slab->state == SLAB_FULL || slab->state == SLAB_COLD)
            set_state(shelves, slab, SLAB_READY);
        retire_if_empty(shelves, slab, count == 1);
    }
    if (strays > 0)
        memmove(blocks + next - strays, blocks, strays * sizeof *blocks);
    return next - strays;
}

size_t shelves_return(void **blocks, size_t count)
{
    size_t freed_pages = 0;
    for (size_t done = 0; done < count;) {
        struct slab *slab = slab_of_block(blocks[done]);
        if (unlikely(!slab)) {
            fault_note(FAULT_DOUBLE_FREE, blocks[done++]);
            continue;
        }
        struct heap *heap = LOAD(slab->face.heap);
        lock_acquire(&heap->lock);
        done += accept(heap->shelves, blocks + done, count - done, &freed_pages);
        unlock(heap->shelves);
    }
    return freed_pages * os_page_size();
}

size_t shelves_take(struct heap *heap, unsigned size_class, void **end, size_t wanted)
{
    struct shelves *shelves = shelves_of(heap);
    if (!shelves)
        return 0;
    struct shelf *shelf = &shelves->of[size_class];
    size_t taken;
    lock_acquire(&heap->lock);
    for (bool has_added = false; (taken = take_ready(shelves, shelf, end, wanted)) == 0;) {
        bool has_cold = shelf->cold.first;
        if (warm_up(shelves, shelf))
            continue;
        /* If a limit has refused a slab its pages, only a free run can help. */
        if (has_added || !add_slab(shelves, size_class, !has_cold))
            break;
        has_added = true;
    }
    unlock(shelves);
    return taken;
}

/* The record may be stale, and the heap may be destroyed whenever the lock is dropped. */
static size_t purge_oldest(struct account *account, size_t bytes)
{
    struct slab_queue *queue = CONTAINER_OF(account, struct slab_queue, account);
    struct shelves *shelves = LOAD_ACQUIRE(queue->shelves);
    struct heap *heap = shelves ? LOAD_ACQUIRE(shelves->heap) : NULL;
    size_t purged = 0;
    if (!heap)
        return 0;
    lock_acquire(&heap->lock);
    /* Bounded by what is there now, however fast other threads free. */
    bytes = heap->shelves == shelves ? min_size(bytes, queue->pages * os_page_size()) : 0;
    while (purged < bytes && heap->shelves == shelves && queue->slabs.first)
        purged += purge(shelves, LIST_FIRST_ITEM(&queue->slabs, struct slab, queue_link));
    if (heap->shelves == shelves)
        unlock(shelves);
    else
        lock_release(&heap->lock);
    return purged;
}

void shelves_purge(struct heap *heap)
{
    struct shelves *shelves = LOAD_ACQUIRE(heap->shelves);
    for (int is_sparse = 0; shelves && is_sparse < 2; is_sparse++) {
        if (LOAD(shelves->queues[is_sparse].account.bytes) > 0)
            purge_oldest(&shelves->queues[is_sparse].account, SIZE_MAX);
    }
}

static NOINLINE struct shelves *make_shelves(struct heap *heap)
{
    lock_acquire(&heap->lock);
    struct shelves *shelves = heap->shelves;
    if (!shelves && (shelves = meta_allocate(&shelves_records))) {
        shelves->purging.first = NULL;
        for (int is_sparse = 0; is_sparse < 2; is_sparse++) {
            struct slab_queue *queue = &shelves->queues[is_sparse];
            queue->account.kind = is_sparse ? FREE_IN_SPARSE_SLABS : FREE_IN_DENSE_SLABS;
            queue->account.release = purge_oldest;
            STORE_RELEASE(queue->shelves, shelves);
        }
        STORE_RELEASE(shelves->heap, heap);
        STORE_RELEASE(heap->shelves, shelves);
    }
    lock_release(&heap->lock);
    return shelves;
}

struct shelves *shelves_of(struct heap *heap)
{
    struct shelves *shelves = LOAD_ACQUIRE(heap->shelves);
    return likely(shelves) ? shelves : make_shelves(heap);
}

/* A fork handler that destroys the heap cannot wait for a purger, who waits for the fork. So the
 * slab and its addresses are never used again. */
static void abandon(struct shelves *shelves, struct slab *slab)
{
    struct run *run = page_map_get(slab->face.start);
    set_state(shelves, slab, SLAB_FULL);
    slab_index_remove(slab);
    STORE(slab->face.heap, NULL);
    STORE(run->kind, RUN_RAW);
    run->absent = slab->absent;
    store_abandon(run);
}

void shelves_forget(struct heap *heap)
{
    lock_acquire(&heap->lock);
    struct shelves *shelves = heap->shelves;
    while (shelves && shelves->purging.first) {
        if (holds_every_lock) {
            abandon(shelves, LIST_FIRST_ITEM(&shelves->purging, struct slab, link));
        } else {
            lock_release(&heap->lock);
            os_nap();
            lock_acquire(&heap->lock);
        }
    }
    if (shelves) {
        STORE(heap->shelves, NULL);
        STORE(shelves->heap, NULL);
        for (struct slab_queue *queue = shelves->queues; queue < shelves->queues + 2; queue++) {
            account_close(&queue->account);
            queue->slabs.first = NULL;
            queue->pages = 0;
        }
        shelves->used_blocks = shelves->block_bytes = 0;
        STORE(shelves->used_bytes, 0);
        STORE(shelves->ready_classes[0], 0);
        STORE(shelves->ready_classes[1], 0);
        memset(shelves->of, 0, sizeof shelves->of);
        meta_free(&shelves_records, shelves);
    }
    lock_release(&heap->lock);
}

void shelves_after_fork(struct heap *heap)
{
    for (struct slab *slab;
         heap->shelves && (slab = LIST_FIRST_ITEM(&heap->shelves->purging, struct slab, link));) {
        slab->purgers = 0;
        end_purge(heap->shelves, slab);
    }
}
