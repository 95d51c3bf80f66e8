#include "src/entry/dispatch.h"

#include <errno.h>
#include <string.h>

#include "heaps/face/fast_path.h"
#include "src/debug/checks.h"
#include "src/debug/diversion.h"
#include "src/debug/fault.h"
#include "src/debug/guards.h"
#include "src/debug/matching.h"
#include "src/debug/memcheck.h"
#include "src/process/helper_start.h"
#include "src/process/startup.h"
#include "src/trace/profile/profile.h"
#include "src/trace/trace.h"

static void *fail(void)
{
    errno = ENOMEM;
    return NULL;
}

/* A call that failed because of a fault has been reported already. */
static COLD void *fail_for(size_t size, unsigned faults_before)
{
    if (faults_in_thread == faults_before) {
        profile_note_refusal(size);
        fault_out_of_memory(size);
    }
    return fail();
}

static COLD void *or_fail(void *block, size_t size)
{
    return block ? block : fail_for(size, faults_in_thread);
}

static NOINLINE void *allocate_watched(struct heap *heap, size_t size, size_t alignment,
                                       bool zeroed)
{
    if (!checks_enter(NULL) || !checks_grant_request())
        return NULL;
    void *block = engine_allocate_in(heap, size, alignment, zeroed);
    if (!block)
        return NULL;
    if (!checks_leave())
        return NULL; /* the block is lost: a damaged heap is no place to free it */
    int perturb = LOAD(perturb_byte);
    return perturb && !zeroed ? memset(block, ~perturb, size) : block;
}

static void *allocate(size_t size, size_t alignment, bool zeroed, const void *caller,
                      struct heap *heap)
{
    startup_ensure();
    helper_consider(caller);
    unsigned faults_before = faults_in_thread;
    if (memcheck_is_serving())
        return or_fail(memcheck_allocate(heap, size, alignment, zeroed), size);
    void *block = is_diverted() ? allocate_watched(heap, size, alignment, zeroed)
                                : engine_allocate_in(heap, size, alignment, zeroed);
    if (unlikely(!block))
        return fail_for(size, faults_before);
    return trace_is_on() ? trace_new_block(block, size) : block;
}

void *dispatch_allocate(size_t size, size_t alignment, bool zeroed, const void *caller)
{
    return allocate(size, alignment, zeroed, caller, NULL);
}

void *dispatch_allocate_in(struct heap *heap, size_t size, size_t alignment, bool zeroed)
{
    return allocate(size, alignment, zeroed, CALLER, heap);
}

bool dispatch_tick(const void *caller)
{
    bool is_passed_over = helper_consider(caller), may_go_on = engine_tick();
    /* In a steady loop, ticks at a fixed distance could all fall on libc's calls. */
    static unsigned misses;
    if (unlikely(is_passed_over) && may_go_on)
        countdown_restart(ADD(misses, 1) * GOLDEN_RATIO >> 60);
    return may_go_on;
}

static int fill_for_freed_blocks(void)
{
    int perturb = LOAD(perturb_byte);
    return checks_fill(perturb ? perturb & 0xff : NO_FILL);
}

static NOINLINE void free_watched(void *block)
{
    if (!checks_enter(block))
        return;
    checks_free(block, fill_for_freed_blocks());
    checks_leave();
}

/* Before the block's record goes, since it stays live if this fails. */
static COLD bool is_mismatched(const void *block)
{
    return !matching_allows(block, (struct release){.family = FAMILY_MALLOC});
}

void dispatch_free(void *block)
{
    startup_ensure();
    if (memcheck_is_serving()) {
        memcheck_free(block);
        return;
    }
    if (matching_is_on() && is_mismatched(block))
        return;
    if (trace_is_on())
        trace_free(block);
    if (is_diverted())
        free_watched(block);
    else
        engine_free(block);
}

void dispatch_free_sized(void *block, size_t alignment, size_t size)
{
    if (!matching_is_on() ||
        matching_allows(block, (struct release){FAMILY_MALLOC, true, size, alignment}))
        dispatch_free(block);
}

size_t dispatch_usable_size(const void *block)
{
    return unlikely(LOAD(diversions) & DIVERT_FOR_GUARDS) ? guards_usable_size(block)
                                                          : engine_usable_size(block);
}

struct heap *dispatch_heap_of(const void *block)
{
    return memcheck_is_serving() ? memcheck_heap_of(block) : engine_heap_of(block);
}

static NOINLINE void *reallocate_watched(struct heap *heap, void *block, size_t size)
{
    if (!checks_enter(block) || !checks_grant_request())
        return NULL;
    int perturb = LOAD(perturb_byte);
    size_t old_size = perturb ? engine_usable_size(block) : size;
    char *moved = engine_reallocate_in(heap, block, size, fill_for_freed_blocks());
    if (!moved)
        return NULL;
    if (size > old_size)
        memset(moved + old_size, ~perturb, size - old_size);
    checks_leave(); /* too late to fail: the old block may be gone */
    return moved;
}

static void *reallocate(void *block, size_t size, const void *caller, struct heap *heap)
{
    startup_ensure();
    helper_consider(caller);
    unsigned faults_before = faults_in_thread;
    if (memcheck_is_serving())
        return or_fail(memcheck_reallocate(heap, block, size), size);
    if (matching_is_on() && is_mismatched(block))
        return fail();
    struct block_trace old;
    bool traced = trace_is_on();
    if (traced)
        trace_begin_resize(block, &old);
    void *moved = is_diverted() ? reallocate_watched(heap, block, size)
                                : engine_reallocate_in(heap, block, size, NO_FILL);
    if (traced)
        moved = trace_end_resize(&old, moved, size);
    return likely(moved) ? moved : fail_for(size, faults_before);
}

void *dispatch_reallocate(void *block, size_t size, const void *caller)
{
    return reallocate(block, size, caller, NULL);
}

void *dispatch_reallocate_in(struct heap *heap, void *block, size_t size)
{
    return reallocate(block, size, CALLER, heap);
}

bool dispatch_destroy_heap(struct heap *heap)
{
    if (memcheck_is_serving())
        memcheck_empty_heap(heap);
    if (trace_is_on())
        trace_forget_heap(heap);
    return engine_heap_destroy(heap);
}
