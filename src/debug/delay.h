/* Frees that wait for their thread's next call, or its exit. Each thread has at most one. */
#ifndef SRC_DEBUG_DELAY_H
#define SRC_DEBUG_DELAY_H

#include <stdbool.h>

struct heap;

/* `fill` is a byte or NO_FILL. False if the caller has to free the block now. A bad pointer is
 * reported at once. */
bool delay_free(void *block, int fill);

/* Completes this thread's. */
void delay_finish(void);
/* Completes every thread's in one heap, or for NULL in all. */
void delay_finish_all(const struct heap *);

bool delay_holds(const void *block);

#endif
