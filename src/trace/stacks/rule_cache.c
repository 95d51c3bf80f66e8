#include "src/trace/stacks/rule_cache.h"

#include "heaps/face/engine.h"
#include "src/trace/stacks/modules.h"
#include "src/trace/stacks/readable.h"
#include "src/trace/stacks/registers.h"
#include "src/trace/stacks/stack.h"

_Static_assert(sizeof(struct frame_rule) == sizeof(uint64_t), "a rule is stored in one step");

struct cached_rule rule_cache[1 << RULE_CACHE_BITS] SET_ASIDE;

static bool find_entry(const struct loaded *loaded, const struct module *module, uintptr_t address,
                       struct frame_entry *entry)
{
    if (loaded->eh_frame_hdr)
        return eh_frame_look_up(loaded->eh_frame_hdr, address, entry);
    return module &&
           eh_frame_scan((void *)module->eh_frame.start, module->eh_frame.size, address, entry);
}

uint64_t rule_saved_slots(uintptr_t pc)
{
    struct loaded loaded;
    struct frame_entry entry;
    return loader_find(pc - 1, &loaded) && find_entry(&loaded, module_of(&loaded), pc - 1, &entry)
               ? frame_saved_slots(&entry, pc - 1)
               : UNKNOWN_SLOTS;
}

/* libmultiheap.a shares its module with the program. Its code is spread over the hot, cold and
 * plain text, but its FDEs stay together in link order: those that can be
 * on a stack lie between those of heaps/base/fault.c and src/trace/stacks/unwind.c. */
static bool is_ours(const struct loaded *loaded, const struct module *module,
                    const struct frame_entry *entry)
{
    if (!loaded_holds(loaded, (uintptr_t)stack_capture))
        return false;
    if (loaded_is_our_library(loaded))
        return true;
    struct frame_entry first, last;
    return entry && find_entry(loaded, module, (uintptr_t)engine_set_fault_handler, &first) &&
           find_entry(loaded, module, (uintptr_t)stack_here, &last) &&
           entry->place >= first.place &&
           (entry->place <= last.place || entry->function == (uintptr_t)stack_capture);
}

static bool returns_from_signal(uintptr_t pc)
{
    size_t size = sizeof SIGNAL_RETURN_CODE - 1;
    return size > 0 && is_readable((void *)pc, size) &&
           memcmp((void *)pc, SIGNAL_RETURN_CODE, size) == 0;
}

static bool follows_call(uintptr_t pc)
{
    return !HAS_BACK_CHAIN && is_readable((void *)(pc - LONGEST_CALL), LONGEST_CALL) &&
           ends_in_call((const unsigned char *)pc);
}

static struct frame_rule rule_without_tables(uintptr_t pc)
{
    if (returns_from_signal(pc))
        return (struct frame_rule){.kind = FRAME_SIGNAL};
    return (struct frame_rule){.kind = HAS_BACK_CHAIN ? FRAME_BACK_CHAIN : FRAME_UNKNOWN,
                               .follows_call = follows_call(pc)};
}

static COLD struct frame_rule work_out_rule(uintptr_t pc, const struct loaded *loaded)
{
    const struct module *module = module_of(loaded);
    struct frame_entry entry;
    bool described = find_entry(loaded, module, pc - 1, &entry);
    struct frame_rule rule = described && !returns_from_signal(pc) ? frame_rule_at(&entry, pc - 1)
                                                                   : rule_without_tables(pc);
    if (HAS_BACK_CHAIN && described && rule.kind == FRAME_LAST)
        rule = rule_without_tables(pc);
    if (described)
        rule.follows_call = follows_call(pc);
    rule.is_allocator = is_ours(loaded, module, described ? &entry : NULL) ||
                        (module && module_has_operator_new_at(module, pc - 1));
    rule.may_unload = loaded->name[0] && !loaded_holds(loaded, (uintptr_t)stack_capture) &&
                      !loaded_holds_libc(loaded);
    return rule;
}

/* A miss costs microseconds, so two busy addresses must not take turns in one slot. */
static struct cached_rule *second_slot(uintptr_t pc)
{
    return &rule_cache[(rule_slot(pc) - rule_cache) ^ 1];
}

static bool recall(uintptr_t pc, uint64_t key, struct frame_rule *rule)
{
    return rule_is_in(rule_slot(pc), key, rule) || rule_is_in(second_slot(pc), key, rule);
}

static struct frame_rule keep(uintptr_t pc, uint64_t key, struct frame_rule rule)
{
    struct cached_rule *slot = rule_slot(pc), *second = second_slot(pc);
    if (LOAD(slot->check)) {
        STORE(second->rule, LOAD(slot->rule));
        STORE(second->check, LOAD(slot->check));
    }
    uint64_t bits = (union rule_bits){.rule = rule}.bits;
    STORE(slot->rule, bits);
    STORE(slot->check, rule_check(key, bits));
    return rule;
}

/* Asking this loader for each frame would cost too much, so an unloading is noticed only at the
 * next miss. Until then a stale rule can give a wrong stack, but no fault. */
static struct frame_rule find_with_slow_loader(uintptr_t pc)
{
    struct frame_rule rule;
    struct loaded loaded;
    if (recall(pc, hash_word(loader_unloads(), pc), &rule))
        return rule;
    if (!loader_is_ready())
        return rule_without_tables(pc); /* not kept, since the answer will change */
    rule = loader_find(pc - 1, &loaded) ? work_out_rule(pc, &loaded) : rule_without_tables(pc);
    rule.may_unload = false;
    return keep(pc, hash_word(loader_unloads(), pc), rule);
}

struct frame_rule rule_find_slowly(uintptr_t pc, struct loaded *last)
{
    if (!loader_is_quick())
        return find_with_slow_loader(pc);
    struct frame_rule rule;
    if (rule_is_in(second_slot(pc), pc, &rule))
        return rule;
    if (!loaded_holds(last, pc - 1) && !loader_find(pc - 1, last))
        return recall(pc, ~pc, &rule) ? rule : keep(pc, ~pc, rule_without_tables(pc));
    if (recall(pc, pc ^ last->identity, &rule))
        return rule;
    rule = work_out_rule(pc, last);
    return keep(pc, rule.may_unload ? pc ^ last->identity : pc, rule);
}
