/* A process and its descendants, as --tree means them. */
#ifndef SRC_COMMAND_TREE_H
#define SRC_COMMAND_TREE_H

#include "src/command/client.h"
#include "src/command/process.h"

struct member {
    struct process process;
    int depth;
    char *command_line;
};

struct tree {
    struct member *members; /* each after its parent, and the root first */
    size_t count;
};

/* The command itself is left out. It is empty if the root is gone. */
struct tree tree_gather(pid_t root);
/* The same, but it ends the command if the root is gone. */
struct tree tree_demand(pid_t root);
void tree_free(struct tree *);

/* Indented, quoted and cut for a table. The caller frees it. */
char *command_line_label(const char *command_line, int depth);

struct result {
    enum outcome outcome;
    bool is_pending; /* as client_is_pending */
    uint64_t bytes;
};

/* Does `work` for all members side by side, each in a child of the command, since every idle worker
 * may take seconds to answer. Returns a result for each, which the caller frees. */
struct result *tree_for_each(const struct tree *, struct result (*work)(pid_t, const void *context),
                             const void *context);

#endif
