/* The heap that --heap names. */
#ifndef SRC_COMMAND_HEAP_CHOICE_H
#define SRC_COMMAND_HEAP_CHOICE_H

#include "src/command/client.h"

struct heap_choice {
    enum outcome outcome; /* the rest is zero unless it is OUTCOME_DONE */
    struct heap_row heap;
    char prefix[32]; /* to put before a request */
};

/* `name` is as stat shows it, or else a number. */
struct heap_choice heap_choose(pid_t, const char *name);

/* The same, but it ends the command unless there is one such heap. */
struct heap_choice heap_demand(pid_t, const char *name);

#endif
