/* Wipes the addresses that would keep a lost block alive though the program never put them there.
 */
#ifndef SRC_TRACE_LEAKS_STALE_H
#define SRC_TRACE_LEAKS_STALE_H

#include <stddef.h>

/* What earlier blocks left in this one, past its first `kept` bytes. A fill pattern stays. */
void stale_wipe_block(void *block, size_t kept);

/* What the allocator's finished calls left below the caller's frame. */
void stale_wipe_stack(void);

#endif
