/* Where a report goes. A destination is pinned down when it is chosen, because by the time it is
 * written to, the program may have closed its standard streams or changed directory. */
#ifndef SRC_REPORT_DESTINATION_H
#define SRC_REPORT_DESTINATION_H

#include <limits.h>
#include <stdbool.h>
#include <stddef.h>

#include "src/report/writer.h"

enum destination_kind {
    DESTINATION_NONE,
    DESTINATION_STDERR,
    DESTINATION_STDOUT,
    DESTINATION_FILE
};

struct destination {
    enum destination_kind kind;
    bool was_doubted;    /* a line has said that the file cannot be written */
    size_t name_start;   /* what comes before is the working directory, where %p is not special */
    char path[PATH_MAX]; /* for DESTINATION_FILE */
};

/* `name`, shorter than PATH_MAX, matters only for DESTINATION_FILE. No file is opened yet. */
void destination_choose(struct destination *, enum destination_kind, const char *name,
                        size_t length);

/* Says on stderr if a file could not be written now. It makes and changes none. */
void destination_check(struct destination *);

/* Says on stderr why the file cannot be written. */
void destination_complain(const struct destination *, const char *reason);

/* Whether it is a regular file with contents that start in another way. */
bool destination_holds_other_than(const struct destination *, const char *signature);

/* Sends what `render` writes to the destination; a file is appended to. A file that cannot be
 * written gets one line on stderr. It is no cancellation point. */
void destination_write(const struct destination *, void (*render)(struct writer *));

/* The same, but a file is replaced, for a format that allows one report to a file. */
void destination_replace(const struct destination *, void (*render)(struct writer *));

#endif
