/* The one thread that the library ever starts, and only when an option asks for it. It ends by
 * itself when it is no longer wanted. helper_start.h decides when it begins. */
#ifndef SRC_PROCESS_HELPER_THREAD_H
#define SRC_PROCESS_HELPER_THREAD_H

#include <stdbool.h>

bool helper_thread_is_wanted(void);

/* Whoever gets true owns the monitor and the right to start the thread, until one of the next
 * three. */
bool helper_thread_claim(void);
/* It allocates. */
void helper_thread_start(void);
void helper_thread_unclaim(void);
/* Also closes the monitor. In a forked child it needs no claim. */
void helper_thread_step_down(void);

#endif
