/* The two commands of AIX's mallopt that the plain one takes too: glibc has none with their
 * numbers. */
#ifndef SRC_ENTRY_AIX_COMMANDS_H
#define SRC_ENTRY_AIX_COMMANDS_H

#include <stdbool.h>

enum {
    AIX_DISCLAIM = 5,
    AIX_MALIGN = 6
};

/* False on failure. */
bool aix_disclaim(int value);
bool aix_choose_alignment(int value);

#endif
