/* What was true of the program as it started. A server may later write a user's name over its
 * arguments.
 */
#ifndef SRC_REPORT_PROGRAM_H
#define SRC_REPORT_PROGRAM_H

#include <stdbool.h>

#define PROGRAM_NAME_SIZE 128
#define NOT_IN_USE_LINE                                                                        \
    "multiheap was not in use: a sanitizer, valgrind or another allocator served malloc, and " \
    "its blocks are not counted\n"

void program_note_path(const char *path);
const char *program_name(void);

/* Whether something else, such as a sanitizer, valgrind or the program itself, has taken the name
 * malloc. It may still pass calls on to us. */
void program_note_shadowed(bool);
bool program_is_shadowed(void);

/* In libmultiheap-heaps that is as it should be, and no cause for a warning. */
void program_note_heaps_alone(void);
bool program_has_heaps_alone(void);

#endif
