#include "src/fault.h"

#include <stdlib.h>
#include <unistd.h>

#include "src/report/writer.h"

static const struct {
    const char *before_address;
    const char *after_address;
} wordings[] = {
    [FAULT_DOUBLE_FREE] = {"double free of ", ""},
    [FAULT_FOREIGN_POINTER] = {"invalid pointer ",
                               ": it was not allocated here (it may come from another allocator, "
                               "as in a plugin opened with RTLD_DEEPBIND)"},
    [FAULT_INTERIOR_POINTER] = {"invalid pointer ", ": it is not the start of a block"},
    [FAULT_FREED_BLOCK_WRITTEN] = {"corrupted free list: freed block was written to at ", ""},
    [FAULT_HEADER_OVERWRITTEN] = {"corrupted block header at ",
                                  ": the block before it may have been overrun"},
};

void fault_abort(enum fault fault, const void *address)
{
    struct writer out = {.fd = STDERR_FILENO};
    writer_text(&out, "multiheap: ");
    writer_text(&out, wordings[fault].before_address);
    writer_address(&out, address);
    writer_text(&out, wordings[fault].after_address);
    writer_text(&out, "\n");
    writer_flush(&out);
    abort();
}
