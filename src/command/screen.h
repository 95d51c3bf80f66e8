/* The picture that top draws. */
#ifndef SRC_COMMAND_SCREEN_H
#define SRC_COMMAND_SCREEN_H

#include "src/command/insight.h"
#include "src/command/terminal.h"
#include "src/command/tree_report.h"

struct view {
    struct snapshot *snapshot;
    struct insight insight;
    struct memory memory;
    struct advice advice;
    uint64_t process_resident; /* 0 if unknown */
    const char *trouble;       /* why the process did not answer, or NULL */
    bool is_old;               /* the figures are an earlier view's */
};

/* It may reorder the snapshot's heaps. */
void screen_draw(const struct view *, struct terminal);

void screen_draw_tree(const struct tree_report *, struct terminal);

#endif
