#include "src/trace/leaks/memory_reader.h"

#include <fcntl.h>
#include <string.h>
#include <sys/syscall.h>

#define WORD sizeof(uintptr_t)
#define PRESENT_OR_SWAPPED ((uint64_t)3 << 62)
#define SMALL_MAPPING MIB

static long open_file(const char *path)
{
    return system_call(SYS_openat, AT_FDCWD, (long)path, O_RDONLY | O_CLOEXEC, 0, 0, 0);
}

void reader_open(struct memory_reader *reader, uint64_t deadline)
{
    reader->deadline = deadline;
    reader->memory = open_file("/proc/thread-self/mem");
    reader->page_map = open_file("/proc/thread-self/pagemap");
}

void reader_close(struct memory_reader *reader)
{
    if (reader->memory >= 0)
        system_call(SYS_close, reader->memory, 0, 0, 0, 0, 0);
    if (reader->page_map >= 0)
        system_call(SYS_close, reader->page_map, 0, 0, 0, 0, 0);
}

size_t reader_copy(struct memory_reader *reader, uintptr_t start, size_t count)
{
    size_t size = min_size(count, READER_WORDS) * WORD, done = 0;
    long length = system_call(SYS_pread64, reader->memory, (long)reader->words, (long)size,
                              (long)start, 0, 0);
    if (length > 0)
        return (size_t)length / WORD;
    /* A process that has changed its user may not open that file. */
    while (done < size && is_readable((void *)(start + done), WORD)) {
        size_t step = min_size(size - done, GRANULE - (start + done) % GRANULE);
        memcpy((char *)reader->words + done, (void *)(start + done), step);
        done += step;
    }
    return done / WORD;
}

/* A shared page may have been written by the parent, and not be in this process's tables. Only
 * mincore knows, and a filter may kill for that. Reading a page makes it resident, so under a
 * filter only a small mapping is read whole. */
static void find_written_pages(struct memory_reader *reader, uintptr_t first, size_t count,
                               bool is_shared, bool is_small)
{
    size_t page = os_page_size();
    long size = (long)(count * sizeof *reader->entries);
    bool is_filtered = is_shared && os_is_filtered();
    if (is_filtered && is_small) {
        memset(reader->resident, 1, count);
        return;
    }
    if (is_shared && !is_filtered &&
        system_call(SYS_mincore, (long)first, (long)(count * page), (long)reader->resident, 0, 0,
                    0) == 0)
        return;
    bool is_known = system_call(SYS_pread64, reader->page_map, (long)reader->entries, size,
                                (long)(first / page * sizeof *reader->entries), 0, 0) == size;
    for (size_t i = 0; i < count; i++)
        reader->resident[i] = !is_known || (reader->entries[i] & PRESENT_OR_SWAPPED);
}

static void visit_all(struct memory_reader *reader, uintptr_t start, uintptr_t end,
                      words_visitor *visit, void *context)
{
    while (start + WORD <= end) {
        size_t count = reader_copy(reader, start, (end - start) / WORD);
        visit(reader->words, count, context);
        start = count > 0 ? start + count * WORD : round_up(start + 1, GRANULE);
    }
}

void reader_visit(struct memory_reader *reader, uintptr_t start, uintptr_t end, bool is_shared,
                  words_visitor *visit, void *context)
{
    size_t page = os_page_size();
    start = round_up(start, WORD);
    for (uintptr_t first = start & -page; first < end && !reader_is_late(reader);
         first += READER_PAGES * page) {
        size_t count = min_size(READER_PAGES, (end - first + page - 1) / page);
        find_written_pages(reader, first, count, is_shared, end - start <= SMALL_MAPPING);
        for (size_t from = 0, to; from < count; from = to + 1) {
            for (to = from; to < count && reader->resident[to] & 1;)
                to++;
            visit_all(reader, max_size(start, first + from * page),
                      min_size(end, first + to * page), visit, context);
        }
    }
}
