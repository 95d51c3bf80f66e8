/* Linked with the library's objects, this imitates `always` before the library's constructor, and
 * so before the first touch of its static data. */
#include "../support/huge_pages.h"

#include <stdio.h>

static void start_early(void)
{
    /* A reason for skipping must get out, although main has not yet set the buffer. */
    setvbuf(stdout, NULL, _IONBF, 0);
    imitate_always();
}

/* The library's entry is 00101. */
__attribute__((used, section(".init_array.00100"))) static void (*early_entry)(void) = start_early;
