/* From addresses in a file to source lines, through addr2line or llvm-symbolizer. */
#ifndef SRC_COMMAND_SOURCE_LINES_H
#define SRC_COMMAND_SOURCE_LINES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct source_line {
    uint64_t address;
    bool was_sought;
    char *function; /* demangled; the one that the code was inlined into, if any; or NULL */
    char *place;    /* "file:line", or NULL */
};

/* Ends the command if neither tool is installed. A module that cannot be read gets a warning. */
void source_lines_find(const char *module, struct source_line **, size_t count);

#endif
