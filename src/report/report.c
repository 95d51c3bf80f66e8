#include "src/report/report.h"

#include "src/report/text.h"

#define FIELD(field) .name = #field, .offset = offsetof(struct heap_stats, field)

const struct metric report_metrics[] = {
    {FIELD(threads), .has_total = true},
    {FIELD(blocks), .has_total = true},
    {FIELD(in_use), .is_bytes = true, .has_total = true},
    {"free", offsetof(struct heap_stats, free_bytes), .is_bytes = true, .has_total = true},
    {FIELD(acquired), .is_bytes = true, .has_total = true},
    {FIELD(peak), .is_bytes = true},
    {FIELD(returned), .is_bytes = true, .has_total = true},
    {FIELD(failures), .has_total = true},
    {0},
};

size_t metric_value(const struct metric *metric, const struct heap_stats *heap)
{
    return *(const size_t *)((const char *)heap + metric->offset);
}

bool report_next_heap(int *cursor, struct heap_stats *heap, struct size_counts *sizes)
{
    while (*cursor < engine_heap_count())
        if (engine_heap_stats((*cursor)++, heap, sizes))
            return true;
    return false;
}

void report_add(struct heap_stats *total, const struct heap_stats *heap)
{
    total->threads += heap->threads;
    total->in_use += heap->in_use;
    total->blocks += heap->blocks;
    total->acquired += heap->acquired;
    total->peak += heap->peak;
    total->free_bytes += heap->free_bytes;
    total->free_runs += heap->free_runs;
    total->free_run_bytes += heap->free_run_bytes;
    total->mapped_blocks += heap->mapped_blocks;
    total->mapped_bytes += heap->mapped_bytes;
    total->returned += heap->returned;
    total->failures += heap->failures;
    if (total->largest_free_run < heap->largest_free_run)
        total->largest_free_run = heap->largest_free_run;
}

struct heap_stats report_total(void)
{
    struct heap_stats total = {0}, heap;
    for (int cursor = 0; report_next_heap(&cursor, &heap, NULL);)
        report_add(&total, &heap);
    return total;
}

void report_write_heaps(struct writer *out, enum report_format format)
{
    static void (*const renderers[REPORT_FORMAT_COUNT])(struct writer *) = {
        [REPORT_TEXT] = text_write_heaps,
    };
    renderers[format](out);
}
