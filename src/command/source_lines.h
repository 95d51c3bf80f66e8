/* From addresses in a file to source lines, through addr2line or llvm-symbolizer. */
#ifndef SRC_COMMAND_SOURCE_LINES_H
#define SRC_COMMAND_SOURCE_LINES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct source_place {
    char *function; /* demangled, or NULL */
    char *place;    /* "file:line", or NULL */
};

struct source_line {
    uint64_t address;
    bool was_sought;
    struct source_place own;      /* in the function that has the frame */
    struct source_place *inlined; /* in those that were inlined there, innermost first */
    size_t inlined_count;
};

/* Ends the command if neither tool is installed. A module that cannot be read gets a warning. */
void source_lines_find(const char *module, struct source_line **, size_t count);

#endif
