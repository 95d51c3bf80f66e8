/* glibc's statistics calls, in glibc's formats. As there, a block with a mapping of its own is
 * counted apart from its heap. No lock is held while printing, so the streams may allocate. */
#include <errno.h>

#include "src/entry/glibc_abi.h"
#include "src/process/startup.h"
#include "src/report/cancellation.h"
#include "src/report/report.h"

static size_t arena_bytes(const struct heap_stats *heap)
{
    return heap->acquired - heap->mapped_bytes;
}

static size_t arena_bytes_in_use(const struct heap_stats *heap)
{
    return heap->in_use - heap->mapped_bytes;
}

struct mallinfo2 mallinfo2(void)
{
    startup_ensure();
    struct heap_stats total = engine_total_stats();
    return (struct mallinfo2){
        .arena = arena_bytes(&total),
        .ordblks = total.free_runs,
        .hblks = total.mapped_blocks,
        .hblkhd = total.mapped_bytes,
        .uordblks = arena_bytes_in_use(&total),
        .fordblks = total.free_bytes,
        .keepcost = total.free_run_bytes,
    };
}

/* The fields wrap as glibc's do: callers read them as unsigned, or subtract two readings. */
struct mallinfo mallinfo(void)
{
    struct mallinfo2 wide = mallinfo2();
    return (struct mallinfo){
        .arena = (int)wide.arena,
        .ordblks = (int)wide.ordblks,
        .hblks = (int)wide.hblks,
        .hblkhd = (int)wide.hblkhd,
        .uordblks = (int)wide.uordblks,
        .fordblks = (int)wide.fordblks,
        .keepcost = (int)wide.keepcost,
    };
}

EXPORT struct mallinfo __libc_mallinfo(void) __attribute__((alias("mallinfo")));

static void print_usage(size_t system_bytes, size_t in_use)
{
    fprintf(stderr, "system bytes     = %10zu\nin use bytes     = %10zu\n", system_bytes, in_use);
}

void malloc_stats(void)
{
    WITHOUT_CANCELLATION;
    startup_ensure();
    struct heap_stats total = {0}, heap;
    for (int cursor = 0; engine_next_heap_stats(&cursor, &heap, NULL);) {
        fprintf(stderr, "Arena %d:\n", heap.number);
        print_usage(arena_bytes(&heap), arena_bytes_in_use(&heap));
        report_add(&total, &heap);
    }
    fputs("Total (incl. mmap):\n", stderr);
    print_usage(total.acquired, total.in_use);
    fprintf(stderr, "max mmap regions = %10zu\nmax mmap bytes   = %10zu\n", total.mapped_blocks,
            total.mapped_bytes);
}

/* Returns the number of free blocks listed. */
static size_t print_free_sizes(FILE *stream, const struct size_counts *sizes)
{
    size_t blocks = 0;
    fputs("<sizes>\n", stream);
    for (const struct size_count *size = sizes->items; size < sizes->items + sizes->length;
         size++) {
        if (size->free == 0)
            continue;
        fprintf(stream, "  <size from=\"%zu\" to=\"%zu\" total=\"%zu\" count=\"%zu\"/>\n",
                size->size, size->size, size->size * size->free, size->free);
        blocks += size->free;
    }
    fputs("</sizes>\n", stream);
    return blocks;
}

static void print_total(FILE *stream, const char *type, size_t count, size_t size)
{
    fprintf(stream, "<total type=\"%s\" count=\"%zu\" size=\"%zu\"/>\n", type, count, size);
}

/* Free blocks stand in for glibc's fast bins, and free runs for the rest. */
static void print_free_totals(FILE *stream, const struct heap_stats *heap, size_t free_blocks)
{
    print_total(stream, "fast", free_blocks, heap->free_bytes - heap->free_run_bytes);
    print_total(stream, "rest", heap->free_runs, heap->free_run_bytes);
}

static void print_system(FILE *stream, const struct heap_stats *heap)
{
    size_t current = arena_bytes(heap);
    fprintf(stream,
            "<system type=\"current\" size=\"%zu\"/>\n"
            "<system type=\"max\" size=\"%zu\"/>\n"
            "<aspace type=\"total\" size=\"%zu\"/>\n"
            "<aspace type=\"mprotect\" size=\"%zu\"/>\n",
            current, heap->peak > current ? heap->peak : current, current, current);
}

int malloc_info(int options, FILE *stream)
{
    WITHOUT_CANCELLATION;
    /* glibc returns the error number, though its manual says -1. */
    if (options != 0)
        return EINVAL;
    startup_ensure();

    struct heap_stats total = {0}, heap;
    struct size_counts sizes;
    size_t all_free_blocks = 0;
    fputs("<malloc version=\"1\">\n", stream);
    for (int cursor = 0; engine_next_heap_stats(&cursor, &heap, &sizes);) {
        fprintf(stream, "<heap nr=\"%d\">\n", heap.number);
        size_t free_blocks = print_free_sizes(stream, &sizes);
        print_free_totals(stream, &heap, free_blocks);
        print_system(stream, &heap);
        fputs("</heap>\n", stream);
        all_free_blocks += free_blocks;
        report_add(&total, &heap);
    }
    print_free_totals(stream, &total, all_free_blocks);
    print_total(stream, "mmap", total.mapped_blocks, total.mapped_bytes);
    print_system(stream, &total);
    fputs("</malloc>\n", stream);
    return 0;
}
