/* Allocating, freeing and resizing, off the fast path: finds the heap and the policy. */
#include <string.h>

#include "heaps/base/fault.h"
#include "heaps/base/tuning.h"
#include "heaps/operations/delay.h"
#include "heaps/operations/finish.h"
#include "heaps/operations/freeing.h"
#include "heaps/operations/policy_table.h"
#include "heaps/operations/reclaim.h"
#include "heaps/operations/threads.h"
#include "heaps/pages/runs.h"
#include "heaps/policies/guard/guard.h"
#include "heaps/policies/guard/sampling.h"

/* No address space is this large, and sums of two such numbers cannot overflow. */
#define LARGEST_REQUEST ((size_t)1 << 56)
#define MOST_RECLAIM_ROUNDS 4

static enum policy_id policy_for(const struct heap *heap, size_t size)
{
    enum policy_id own = LOAD(heap->policy);
    if (likely(own != POLICY_GUARD && !LOAD(tuning.guard.in_every_heap)))
        return own;
    if (size >= LOAD(tuning.guard.smallest) && size <= LOAD(tuning.guard.largest))
        return POLICY_GUARD;
    return own == POLICY_GUARD ? POLICY_DEFAULT : own;
}

/* A guarded block is spared the usual alignment, but not one that the program asked for. */
static size_t least_alignment(const struct heap *heap, enum policy_id policy)
{
    size_t alignment = LOAD(heap->alignment);
    if (likely(policy != POLICY_GUARD))
        return alignment;
    return max_size(LOAD(tuning.guard.alignment), alignment > MIN_ALIGNMENT ? alignment : 1);
}

/* The 3.1 policy is left alone: its programs count on slack, and on reading freed blocks. */
static COLD void *try_sample(struct heap *heap, size_t size, size_t alignment, unsigned flags)
{
    if (!sampling_picks(size, alignment) || policy_for(heap, size) != POLICY_DEFAULT)
        return NULL;
    return guard_sample(heap, size, max_size(alignment, least_alignment(heap, POLICY_GUARD)),
                        flags);
}

static void *try_allocate(struct heap *heap, size_t size, size_t alignment, unsigned flags)
{
    void *sample = countdown_guard_is_due() ? try_sample(heap, size, alignment, flags) : NULL;
    if (unlikely(sample))
        return sample;
    enum policy_id policy = policy_for(heap, size);
    alignment = max_size(alignment, least_alignment(heap, policy));
    if (unlikely(size > LARGEST_REQUEST || alignment > LARGEST_REQUEST))
        return NULL;
    return policies[policy]->allocate(heap, size, alignment, flags);
}

static COLD void *allocate_after_failure(struct heap *heap, size_t size, size_t alignment,
                                         unsigned flags)
{
    if (fault_is_noted() || size > LARGEST_REQUEST || alignment > LARGEST_REQUEST)
        return NULL;
    /* Between the reclaiming and the try, other threads can turn the room into free runs again.
     * So a failure is believed only after a round that had nothing to give back. */
    for (int round = 1;; round++) {
        size_t returned = store_returned_everywhere();
        if (!reclaim_for_request(heap, size, alignment))
            return NULL;
        void *block = try_allocate(heap, size, alignment, flags | ALLOCATE_LAST_TRY);
        if (block || fault_is_noted() || round == MOST_RECLAIM_ROUNDS ||
            returned == store_returned_everywhere())
            return block;
    }
}

static void *count_if_failed(struct heap *heap, void *block)
{
    if (likely(block) || !heap || !LOAD(heap->exists))
        return block;
    /* An atomic step would wait for the program's last free to fetch its block. */
    if (os_process_has_one_thread())
        STORE(heap->failures, LOAD(heap->failures) + 1);
    else
        ADD(heap->failures, 1);
    return NULL;
}

static void *allocate(struct heap *heap, size_t size, size_t alignment, unsigned flags)
{
    if (unlikely(!heap || !LOAD(heap->exists)))
        return NULL;
    if (unlikely(LOAD(heap->fullness.least_refused)) && reclaim_foresees_refusal(heap, size))
        return NULL;
    void *block = try_allocate(heap, size, alignment, flags);
    return likely(block) ? block : allocate_after_failure(heap, size, alignment, flags);
}

void *engine_allocate_in(struct heap *heap, size_t size, size_t alignment, bool zeroed)
{
    unsigned flags = zeroed ? ALLOCATE_ZEROED : 0;
    thread_enter();
    if (likely(!heap) && likely(!(heap = thread_chosen_heap()))) {
        heap = thread_heap();
        flags |= ALLOCATE_IN_ANY_HEAP;
    }
    void *block = count_if_failed(heap, allocate(heap, size, alignment, flags));
    finish_call();
    return block;
}

void engine_free(void *block)
{
    thread_enter();
    block_free(block, NO_FILL);
    finish_call();
}

void engine_fill_and_free(void *block, int fill)
{
    thread_enter();
    block_free(block, fill);
    finish_call();
}

void engine_free_later(void *block, int fill)
{
    delay_free(thread_enter(), block, fill);
    finish_call();
}

bool engine_is_secretly_free(const void *block)
{
    struct run *run;
    const struct policy *policy = find_owner(block, &run);
    return policy && policy->is_secretly_free && policy->is_secretly_free(run, block);
}

/* A created heap's block stays there. Any other stays out of created heaps: it may have to outlive
 * the one that the thread has chosen. */
static struct heap *heap_for_moved_block(struct heap *home)
{
    if (LOAD(home->created))
        return home;
    struct heap *chosen = thread_chosen_heap();
    return chosen && !LOAD(chosen->created) ? chosen : thread_heap();
}

static void copy_to_new_block(void *to, const void *from, size_t size)
{
    struct run *run;
    const struct policy *policy = size > os_page_size() ? find_owner(to, &run) : NULL;
    if (policy && policy->copy)
        policy->copy(run, to, from, size);
    else
        memcpy(to, from, size);
}

static void *reallocate(struct heap *wanted, const struct policy *owner, struct run *run,
                        void *block, size_t size, int fill)
{
    size_t old_size = owner->claim(run, block);
    if (old_size == 0 && (fault_is_noted() || !is_empty_block(owner, run, block)))
        return NULL;
    struct heap *home = heap_of_run(run), *heap = wanted ? wanted : heap_for_moved_block(home);
    if (!heap)
        return NULL;
    size_t alignment = LOAD(heap->alignment);
    bool may_stay = gap_to_alignment(block, alignment) == 0 && (!wanted || wanted == home);
    unsigned flags =
        wanted || LOAD(heap->created) || thread_chosen_heap() ? 0 : ALLOCATE_IN_ANY_HEAP;
    void *moved = NULL;
    bool is_exact = policy_for(heap, size) == POLICY_GUARD;
    if (may_stay && !is_exact && size <= LARGEST_REQUEST &&
        (moved = owner->resize(run, block, size, alignment, 0)))
        return moved;

    if (size > old_size && size <= LARGEST_REQUEST && owner->room_to_grow && LOAD(heap->exists)) {
        size_t generous = owner->room_to_grow(old_size, size);
        if (!is_exact && !countdown_guard_is_due() && policy_for(heap, generous) != POLICY_GUARD)
            moved = try_allocate(heap, generous, 0, flags);
    }
    /* A block that shrinks can stay, so nothing is reclaimed for it. */
    bool can_stay = may_stay && size <= old_size;
    if (!moved)
        moved = can_stay && LOAD(heap->exists) ? try_allocate(heap, size, 0, flags)
                                               : allocate(heap, size, 0, flags);
    if (!moved) {
        /* Reclaiming may have made room, and a block that cannot move can still give up its tail.
         */
        if (may_stay && size <= LARGEST_REQUEST && !fault_is_noted()) {
            moved = owner->resize(run, block, size, alignment, ALLOCATE_LAST_TRY);
            moved = !moved && can_stay ? block : moved;
        }
        return count_if_failed(heap, moved);
    }
    copy_to_new_block(moved, block, min_size(size, old_size));
    if (unlikely(fill != NO_FILL) && !owner->keeps_freed_bytes)
        memset(block, fill, old_size);
    owner->free(run, block);
    return moved;
}

void *engine_reallocate_in(struct heap *heap, void *block, size_t size, int fill)
{
    struct run *run;
    const struct policy *policy = find_owner(block, &run);
    void *moved = NULL;
    thread_enter();
    if (likely(policy))
        moved = reallocate(heap, policy, run, block, size, fill);
    else
        note_stray_pointer(block);
    finish_call();
    return moved;
}

void *engine_set_apart(void *block)
{
    struct run *run;
    const struct policy *policy = find_owner(block, &run);
    void *apart = policy && policy->set_apart ? policy->set_apart(run, block) : block;
    finish_call();
    return apart;
}

size_t engine_usable_size(const void *block)
{
    struct run *run;
    const struct policy *policy = find_owner(block, &run);
    return policy ? policy->usable_size(run, block) : 0;
}

size_t engine_good_size(size_t size)
{
    thread_enter();
    struct heap *heap = thread_chosen_heap();
    if (size > LARGEST_REQUEST || !(heap || (heap = thread_heap())))
        return size;
    const struct policy *policy = policies[policy_for(heap, size)];
    return policy->good_size ? policy->good_size(size, LOAD(heap->alignment)) : size;
}
