/* The memory that a process holds. A huge page that is only partly mapped stays whole, and is
 * charged whole, although the resident set counts only the mapped part.
 *
 * Nothing here allocates, so a workload may measure itself. */
#ifndef BENCH_HELD_H
#define BENCH_HELD_H

#include <stdbool.h>
#include <stddef.h>
#include <sys/types.h>

typedef struct {
    size_t resident;
    size_t hidden; /* the unmapped bytes of partly mapped huge pages */
} Held;

/* Whether the kernel shows us page frames, as it does for root. If not, hidden is the whole
 * machine's growth since the first call of held_read, which is only good on a quiet machine. */
bool held_is_exact(void);

/* All zero for a process that has gone. */
Held held_read(pid_t process);

/* Of the calling process. */
size_t held_bytes(void);

#endif
