/* Frame rules by return address, shared by all threads without a lock. */
#ifndef SRC_TRACE_STACKS_RULE_CACHE_H
#define SRC_TRACE_STACKS_RULE_CACHE_H

#include "src/trace/stacks/frame_rule.h"
#include "src/trace/stacks/hash.h"
#include "src/trace/stacks/loader.h"

#define RULE_CACHE_BITS 14

/* `check` depends on both the key and the rule, so a slot that is half written matches nothing. */
struct cached_rule {
    uint64_t check;
    uint64_t rule;
};

union rule_bits {
    struct frame_rule rule;
    uint64_t bits;
};

extern INTERNAL struct cached_rule rule_cache[1 << RULE_CACHE_BITS];

ALWAYS_INLINE struct cached_rule *rule_slot(uintptr_t pc)
{
    return &rule_cache[hash_word(0, pc) >> (64 - RULE_CACHE_BITS)];
}

ALWAYS_INLINE uint64_t rule_check(uint64_t key, uint64_t bits)
{
    return hash_word(0, bits) + key;
}

ALWAYS_INLINE bool rule_is_in(const struct cached_rule *slot, uint64_t key, struct frame_rule *rule)
{
    union rule_bits found = {.bits = LOAD(slot->rule)};
    *rule = found.rule;
    return LOAD(slot->check) == rule_check(key, found.bits);
}

/* `*last` is the library that the walk has last looked up; start it with `start` and `end` 0. */
struct frame_rule rule_find_slowly(uintptr_t pc, struct loaded *last);

/* frame_saved_slots for a return address. It is not cached. */
uint64_t rule_saved_slots(uintptr_t pc);

/* Code that cannot be unloaded has its address as its key, and needs no word with the loader. */
ALWAYS_INLINE struct frame_rule rule_find(uintptr_t pc, struct loaded *last)
{
    struct frame_rule rule;
    return likely(rule_is_in(rule_slot(pc), pc, &rule)) ? rule : rule_find_slowly(pc, last);
}

#endif
