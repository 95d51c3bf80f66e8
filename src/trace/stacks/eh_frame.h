/* Finds the entry of .eh_frame that describes the function at an address. */
#ifndef SRC_TRACE_STACKS_EH_FRAME_H
#define SRC_TRACE_STACKS_EH_FRAME_H

#include "src/trace/stacks/dwarf_cursor.h"

/* An FDE together with its CIE. */
struct frame_entry {
    const void *place;
    uintptr_t function;
    size_t function_size;
    uint64_t code_scale, data_scale;
    uint64_t return_column;
    unsigned address_encoding;
    struct cursor common_program, program;
};

/* By binary search in .eh_frame_hdr. */
bool eh_frame_look_up(const void *header, uintptr_t address, struct frame_entry *);
/* By reading the whole section, which must be readable. */
bool eh_frame_scan(const void *section, size_t size, uintptr_t address, struct frame_entry *);

#endif
