/* The parts of a resident set in each format, and what to do about them. */
#ifndef SRC_COMMAND_EXPLANATION_H
#define SRC_COMMAND_EXPLANATION_H

#include "src/command/memory.h"

struct part_spec {
    const char *field, *label, *meaning;
};

extern const struct part_spec part_specs[PART_COUNT];

struct advice {
    char text[256]; /* one sentence, in ASCII */
};

/* About the largest part that is not live. It names commands for the process, or for its tree. */
struct advice advice_for(const struct memory *, pid_t, bool is_tree, bool is_monitored);

void explanation_write_text(struct writer *, const char *title, const struct memory *,
                            const struct advice *);
/* Two members of an open object, each after a comma. */
void explanation_write_json(struct writer *, const struct memory *, const struct advice *);
/* Families named `prefix` and a field, with a sample for each of `count` processes. */
void explanation_write_metrics(struct writer *, const char *prefix, const struct snapshot *const *,
                               const struct memory *, size_t count);

#endif
