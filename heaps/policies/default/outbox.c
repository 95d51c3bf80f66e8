#include "heaps/policies/default/outbox.h"

#include "heaps/base/meta.h"
#include "heaps/owners/registry.h"
#include "heaps/policies/default/returns.h"

#define GROUP_BITS 5
#define GROUPS (1 << GROUP_BITS)
#define WORTH_GROUPING 32

static struct meta_kind outbox_records = {.size = sizeof(struct outbox)};

static uint8_t group_of(const void *block)
{
    const struct slab *slab = slab_of_block(block);
    uintptr_t pool = slab ? (uintptr_t)LOAD(slab->face.pool) : 0;
    return (uint8_t)((pool * GOLDEN_RATIO) >> (64 - GROUP_BITS));
}

/* Each pool costs a pass over all that is left, so blocks for many pools are sorted first. That is
 * done in place: the caller may have little stack left. */
static NOINLINE void deliver_by_group(void **blocks, size_t count, struct list *emptied)
{
    uint8_t groups[OUTBOX_SLOTS];
    uint16_t next[GROUPS], ends[GROUPS] = {0};
    for (size_t i = 0; i < count; i++)
        ends[groups[i] = group_of(blocks[i])]++;
    for (size_t group = 0, start = 0; group < GROUPS; start = ends[group++]) {
        next[group] = (uint16_t)start;
        ends[group] = (uint16_t)(ends[group] + start);
    }
    for (size_t group = 0, start = 0; group < GROUPS; start = ends[group++]) {
        for (size_t at = next[group]; at < ends[group]; at++) {
            void *block = blocks[at];
            for (size_t home = groups[at], place; home != group; home = groups[place]) {
                place = next[home]++;
                void *displaced = blocks[place];
                blocks[place] = block;
                block = displaced;
            }
            blocks[at] = block;
        }
        pools_accept(blocks + start, ends[group] - start, NULL, emptied);
    }
}

void outbox_deliver(struct thread *thread)
{
    struct outbox *outbox = thread->outbox;
    size_t end = outbox ? LOAD_ACQUIRE(outbox->count) : 0;
    if (end == 0 || end == outbox->delivered)
        return;
    void **blocks = outbox->blocks + outbox->delivered;
    size_t count = end - outbox->delivered;
    struct list emptied = {NULL};
    for (size_t before = SIZE_MAX; count > 0 && count <= before / 4 * 3;) {
        before = count;
        count = pool_accept_first(blocks, count, NULL, &emptied);
    }
    if (count >= WORTH_GROUPING)
        deliver_by_group(blocks, count, &emptied);
    else
        pools_accept(blocks, count, NULL, &emptied);
    outbox->delivered = end;
    pools_release_slabs(&emptied);
}

static size_t sweep_outbox(struct account *account, const struct page_step *step)
{
    (void)step;
    struct outbox *outbox = CONTAINER_OF(account, struct outbox, account);
    lock_acquire(&outbox->thread->lock);
    STORE(outbox->credit, 0);
    outbox_deliver(outbox->thread);
    ledger_report(account, &(struct holdings){0});
    lock_release(&outbox->thread->lock);
    return OUTBOX_BYTES;
}

static struct outbox *make_outbox(struct thread *thread)
{
    struct outbox *outbox = meta_allocate(&outbox_records);
    if (outbox) {
        outbox->thread = thread;
        outbox->account.shed = sweep_outbox;
    }
    return outbox;
}

struct outbox *outbox_renew(struct thread *thread)
{
    lock_acquire(&thread->lock);
    outbox_deliver(thread);
    struct outbox *outbox = thread->outbox ? thread->outbox : make_outbox(thread);
    if (outbox) {
        STORE(outbox->count, 0);
        outbox->delivered = 0;
        STORE(outbox->credit, OUTBOX_BYTES);
        if (account_is_empty(&outbox->account))
            ledger_report(&outbox->account,
                          &(struct holdings){.spare[SPARE_CACHES] = OUTBOX_BYTES});
        STORE_RELEASE(thread->outbox, outbox);
    }
    lock_release(&thread->lock);
    return outbox;
}

void outboxes_deliver(void)
{
    lock_acquire(&registry_lock);
    LIST_FOR_EACH (thread, &all_threads, struct thread, link) {
        /* The lock is taken even for an empty outbox, to wait for a delivery in progress. */
        if (LOAD_ACQUIRE(thread->outbox)) {
            lock_acquire(&thread->lock);
            outbox_deliver(thread);
            lock_release(&thread->lock);
        }
    }
    lock_release(&registry_lock);
}
