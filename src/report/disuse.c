#include "src/report/disuse.h"

#include "src/report/descriptor.h"
#include "src/report/program.h"
#include "src/report/report.h"

#define REMEMBERED_FILES 4

bool disuse_is_evident(void)
{
    if (!program_is_shadowed() || engine_was_interrupted())
        return false;
    struct heap_stats heap;
    for (int cursor = 0; engine_next_heap_stats(&cursor, &heap, NULL);) {
        if (!heap.created && heap.peak > 0)
            return false;
    }
    return true;
}

/* A forked child speaks for itself, so the process is part of the mark. */
bool disuse_claim(int fd)
{
    static uint64_t told[REMEMBERED_FILES];
    static unsigned count;
    struct descriptor file = descriptor_note(fd);
    uint64_t mark =
        ((file.device * GOLDEN_RATIO + file.inode) * GOLDEN_RATIO) ^ (uint64_t)os_process_id();
    for (size_t nth = 0; nth < REMEMBERED_FILES; nth++) {
        if (LOAD(told[nth]) == mark)
            return false;
    }
    unsigned place = ADD(count, 1) % REMEMBERED_FILES;
    STORE(told[place], mark);
    return true;
}

void disuse_write(struct writer *out)
{
    if (disuse_is_evident() && disuse_claim(out->fd))
        writer_text(out, NOT_IN_USE_LINE);
}
