/* Checks around each call, for MALLOCDEBUG and for OPENSTEP's debug levels. Any thread may switch
 * them at any time. */
#ifndef SRC_DEBUG_CHECKS_H
#define SRC_DEBUG_CHECKS_H

#include <stdbool.h>
#include <stddef.h>

/* The values are those of OPENSTEP's malloc_debug. */
enum check {
    CHECK_DELAY_FREE = 1, /* a free takes effect at the thread's next call */
    CHECK_SCRIBBLE = 2,   /* a block is cleared when its free takes effect */
    CHECK_POINTERS = 4,   /* a block is proved live, whatever was written to it */
    CHECK_ON_ENTRY = 8,   /* every heap is verified */
    CHECK_ON_EXIT = 16,
    ALL_CHECKS = 31
};

/* Replaces the checks that the program asks for, and returns the last ones. MALLOCDEBUG's stay. */
unsigned checks_set(unsigned checks);
void checks_set_from_environment(unsigned checks);

/* Lets that many more requests succeed, and fails the rest. */
void checks_fail_after(size_t requests);

/* The values are those of OPENSTEP's malloc_error. */
enum error_kind {
    ERROR_OUT_OF_MEMORY = 0,
    ERROR_ALREADY_FREED = 3,
    ERROR_HEAP_DAMAGED = 4,
    ERROR_NEVER_ALLOCATED = 5
};

/* A hook runs with no lock held and may allocate. If it returns true, the call fails or is skipped
 * with no report. If it returns false, the error is treated as if there were no hook: a misuse is
 * reported and aborts. */
typedef bool error_hook(enum error_kind, const void *address);

/* Returns the last hook. NULL is none. */
error_hook *checks_set_error_hook(error_hook *);

/* For src/entry/. False means that the call must go no further. */

bool checks_enter(void *block); /* the block to be freed or resized, or NULL */
bool checks_grant_request(void);
bool checks_leave(void);

int checks_fill(int wanted); /* the fill for a freed block */
void checks_free(void *block, int fill);

#endif
