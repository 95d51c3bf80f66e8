/* The stack as the program left it when it called exit. The frames since then have unused slots,
 * which still hold whatever earlier calls had there. */
#ifndef SRC_TRACE_STACKS_EXIT_FRAMES_H
#define SRC_TRACE_STACKS_EXIT_FRAMES_H

#include <stddef.h>
#include <stdint.h>

#define MOST_SAVED_WORDS 96

struct exit_frames {
    uintptr_t stack_pointer; /* of exit's caller */
    size_t saved_count;
    uintptr_t saved[MOST_SAVED_WORDS]; /* the registers that the later frames have saved */
};

/* If exit's frame cannot be found, `stack_pointer` stays as the caller has set it. */
void exit_frames_find(struct exit_frames *);

#endif
