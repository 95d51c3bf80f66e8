#include "src/trace/stacks/exit_frames.h"

#include <string.h>

#include "src/trace/stacks/rule_cache.h"
#include "src/trace/stacks/step.h"
#include "src/trace/stacks/symbols.h"

#define MOST_FRAMES 12

static bool is_in_exit(uintptr_t pc)
{
    struct module *module = module_at(pc - 1);
    const char *name = module ? symbol_at(module, pc - 1).name : NULL;
    return name && strcmp(name, "exit") == 0;
}

static bool copy_saved(struct exit_frames *frames, uintptr_t pc, uintptr_t cfa,
                       struct window *window)
{
    uint64_t slots = rule_saved_slots(pc);
    if (slots == UNKNOWN_SLOTS)
        return false;
    for (uintptr_t address = cfa - WORD; slots; slots >>= 1, address -= WORD) {
        if (slots & 1 && (frames->saved_count == MOST_SAVED_WORDS ||
                          !window_read(window, address, &frames->saved[frames->saved_count++])))
            return false;
    }
    return true;
}

NOINLINE void exit_frames_find(struct exit_frames *frames)
{
    struct registers now = registers_here();
    struct window window = window_around(now.sp);
    struct loaded library = {0};
    frames->saved_count = 0;
    for (unsigned count = 0; count < MOST_FRAMES; count++) {
        uintptr_t pc = now.pc;
        if (!step(&now, rule_find(pc, &library), &window) ||
            !copy_saved(frames, pc, now.sp, &window))
            return;
        if (is_in_exit(pc)) {
            frames->stack_pointer = now.sp;
            return;
        }
    }
}
