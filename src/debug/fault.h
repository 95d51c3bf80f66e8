/* What happens on an error: the program's handlers, the report, and abort. */
#ifndef SRC_DEBUG_FAULT_H
#define SRC_DEBUG_FAULT_H

#include "heaps/face/engine.h"
#include "src/debug/checks.h"
#include "src/report/writer.h"

struct fault_manner {
    bool is_verbose;        /* requests that fail are reported too */
    bool continues;         /* a report is not followed by abort */
    bool overrides_signals; /* the program's SIGABRT handler does not run */
};

void fault_set_manner(struct fault_manner);

/* These return only if the program has chosen to go on. */
void fault_handle(enum fault, const void *address);
void fault_handle_damage(struct heap_damage);
void fault_handle_as(enum error_kind, const void *address,
                     void (*render)(struct writer *, const void *subject), const void *subject);

void fault_out_of_memory(size_t size);

/* Whether this thread is inside one of the program's handlers. */
bool fault_is_being_handled(void);

/* How many faults this thread has gone on from. */
extern INTERNAL THREAD_LOCAL unsigned faults_in_thread;

#endif
