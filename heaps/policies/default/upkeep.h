/* What becomes of pools when threads and heaps come and go, or settings change. */
#ifndef HEAPS_POLICIES_DEFAULT_UPKEEP_H
#define HEAPS_POLICIES_DEFAULT_UPKEEP_H

#include "heaps/policies/policy.h"

void default_forget_heap(struct heap *);
void default_forget_run(struct run *);
void default_on_new_settings(struct heap *);
void default_on_settings_applied(void);
void default_on_thread_event(struct thread *, enum thread_event);
void default_after_fork(struct heap *);
void default_set_frozen(struct heap *, bool frozen);

#endif
