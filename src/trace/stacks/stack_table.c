/* Interned stacks: a hash table that only grows, by compare-and-swap. An id is an arena handle. */
#include "src/trace/stacks/arena.h"
#include "src/trace/stacks/hash.h"
#include "src/trace/stacks/modules.h"
#include "src/trace/stacks/stack.h"

#define BUCKET_BITS 17

struct interned {
    uint32_t next;
    uint32_t depth;
    uint64_t hash;
    uintptr_t frames[]; /* and then a module for each */
};

static uint32_t buckets[1 << BUCKET_BITS] SET_ASIDE;

static bool is_same(const struct interned *known, const struct stack *stack, uint64_t hash)
{
    if (known->hash != hash || known->depth != stack->depth)
        return false;
    uintptr_t difference = 0;
    for (unsigned i = 0; i < stack->depth; i++)
        difference |= known->frames[i] ^ stack->frames[i];
    return difference == 0;
}

static uint32_t find(uint32_t id, const struct stack *stack, uint64_t hash)
{
    while (id != NO_STACK && !is_same(arena_at(id), stack, hash))
        id = ((const struct interned *)arena_at(id))->next;
    return id;
}

static COLD uint32_t add(uint32_t *bucket, const struct stack *stack, uint64_t hash,
                         uint32_t origin)
{
    uint32_t id = arena_allocate(sizeof(struct interned) + 2 * sizeof(uintptr_t) * stack->depth);
    if (!id)
        return NO_STACK;
    struct interned *fresh = arena_at(id);
    fresh->depth = stack->depth;
    fresh->hash = hash;
    for (unsigned i = 0; i < stack->depth; i++) {
        fresh->frames[i] = stack->frames[i];
        fresh->frames[stack->depth + i] =
            (uintptr_t)(origin == NO_STACK ? module_at(stack->frames[i] - 1)
                                           : stack_module(origin, i));
    }
    fresh->next = LOAD_ACQUIRE(*bucket);
    do {
        uint32_t rival = find(fresh->next, stack, hash);
        if (rival != NO_STACK)
            return rival;
    } while (!__atomic_compare_exchange_n(bucket, &fresh->next, id, false, __ATOMIC_ACQ_REL,
                                          __ATOMIC_ACQUIRE));
    return id;
}

/* The modules are those of `origin`, or for NO_STACK those that are loaded now. */
ALWAYS_INLINE uint32_t intern(const struct stack *stack, uint32_t origin)
{
    if (stack->depth == 0)
        return NO_STACK;
    uint64_t hash = stack->modules_tag;
    for (unsigned i = 0; i < stack->depth; i++)
        hash = hash_word(hash, stack->frames[i]);
    uint32_t *bucket = &buckets[hash >> (64 - BUCKET_BITS)];
    uint32_t id = find(LOAD_ACQUIRE(*bucket), stack, hash);
    return likely(id != NO_STACK) ? id : add(bucket, stack, hash, origin);
}

uint32_t stack_intern(const struct stack *stack)
{
    return intern(stack, NO_STACK);
}

uint32_t stack_shortened(uint32_t id, unsigned depth)
{
    const uintptr_t *frames;
    struct stack stack = {.depth = (unsigned)min_size(stack_frames(id, &frames), depth)};
    uint64_t tag = 0;
    for (unsigned i = 0; i < stack.depth; i++) {
        const struct module *module = stack_module(id, i);
        stack.frames[i] = frames[i];
        tag += module ? module->identity : 0;
    }
    stack.modules_tag = (uint32_t)(tag >> 32);
    return intern(&stack, id);
}

unsigned stack_frames(uint32_t id, const uintptr_t **frames)
{
    const struct interned *known = id == NO_STACK ? NULL : arena_at(id);
    *frames = known ? known->frames : NULL;
    return known ? known->depth : 0;
}

struct module *stack_module(uint32_t id, unsigned frame)
{
    const struct interned *known = arena_at(id);
    return (struct module *)known->frames[known->depth + frame];
}
