/* The one thread that the library ever starts, and only when an option asks for it. */
#ifndef SRC_STARTUP_HELPER_THREAD_H
#define SRC_STARTUP_HELPER_THREAD_H

/* Starts the thread if it is wanted; it ends by itself when it no longer is. Starting allocates, so
 * this is never called from inside an allocation. */
void helper_thread_follow_settings(void);

#endif
