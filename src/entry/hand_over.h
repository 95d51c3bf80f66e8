/* How each call of <multiheap.h> begins, once its fast path has declined. A copy of the library
 * that hands its calls over has no caches, so there the fast path always declines. */
#ifndef SRC_ENTRY_HAND_OVER_H
#define SRC_ENTRY_HAND_OVER_H

#include "src/linking/full_library.h"
#include "src/process/startup.h"

/* Starts the library if need be. True if full_library's call of that name must do the work. */
#define IS_HANDED_OVER(call) (startup_ensure(), unlikely(full_library.call != NULL))

#endif
