/* What the kernel says of another process. */
#ifndef SRC_COMMAND_PROCESS_H
#define SRC_COMMAND_PROCESS_H

#include <stdint.h>
#include <sys/types.h>

enum process_state {
    PROCESS_RUNNING,
    PROCESS_STOPPED,
    PROCESS_GONE,
    PROCESS_FOREIGN /* another user's */
};

struct process {
    enum process_state state;
    pid_t id; /* of the whole process, if a thread was asked for */
    pid_t parent;
    char name[64];
    pid_t own_id; /* in its own namespace */
    uid_t real_user, effective_user;
    uint64_t resident, anonymous; /* the second is part of the first */
};

struct process process_inspect(pid_t);

/* Its arguments with blanks between them, or else its name. They are the process's own bytes, cut
 * at COMMAND_LINE_SIZE. The caller frees them. */
#define COMMAND_LINE_SIZE 4096
char *process_command_line(const struct process *);

#endif
