/* A report on each process of a tree, and a total in which shared pages count once. */
#ifndef SRC_COMMAND_TREE_REPORT_H
#define SRC_COMMAND_TREE_REPORT_H

#include "src/command/explanation.h"
#include "src/command/tree.h"

struct member_report {
    struct answer answer; /* without a snapshot if the process could not be read */
    struct memory memory, share;
};

struct tree_report {
    struct tree tree;
    struct member_report *members;
    size_t served;
    struct memory total;
    struct advice advice;
};

/* The report takes the tree over. */
struct tree_report tree_report_take(struct tree);
void tree_report_free(struct tree_report *);

/* Ends the command, with a line for each process, if none of them could be read. */
void tree_report_insist(const struct tree_report *);

/* For OpenMetrics, some process must have been served. */
void tree_report_write(struct writer *, const struct tree_report *, enum report_format);

#endif
