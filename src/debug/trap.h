/* The SIGSEGV handler that turns an access to a guard page or a sealed block into a report. */
#ifndef SRC_DEBUG_TRAP_H
#define SRC_DEBUG_TRAP_H

/* Puts it ahead of whatever handler the program has just now. That one gets all other faults. */
void trap_set(void);

/* A fault ends a thread that blocks the signal without running any handler. */
void trap_unblock(void);

#endif
