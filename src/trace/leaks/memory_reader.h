/* Reading the process's own memory, of which any page may be missing, protected or vanishing. */
#ifndef SRC_TRACE_LEAKS_MEMORY_READER_H
#define SRC_TRACE_LEAKS_MEMORY_READER_H

#include "src/trace/stacks/readable.h"

#define READER_PAGES 512
#define READER_WORDS 8192

struct memory_reader {
    long memory, page_map; /* descriptors, or negative */
    uint64_t deadline;     /* in os_milliseconds; after it reader_visit does nothing */
    uint64_t entries[READER_PAGES];
    unsigned char resident[READER_PAGES];
    uintptr_t words[READER_WORDS];
};

void reader_open(struct memory_reader *, uint64_t deadline);
void reader_close(struct memory_reader *);

static inline bool reader_is_late(const struct memory_reader *reader)
{
    return reader->deadline != UINT64_MAX && os_milliseconds() > reader->deadline;
}

/* Copies up to READER_WORDS to `words`, and returns how many come before the first bad page. */
size_t reader_copy(struct memory_reader *, uintptr_t start, size_t count);

/* Passes on the aligned words of a range, but not those of pages that were never written to. */
typedef void words_visitor(const uintptr_t *words, size_t count, void *context);
void reader_visit(struct memory_reader *, uintptr_t start, uintptr_t end, bool is_shared,
                  words_visitor *, void *context);

#endif
