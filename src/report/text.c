#include "src/report/text.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "src/report/report.h"

enum {
    LABEL_WIDTH = 5,
    POLICY_WIDTH = 8,
    COUNT_WIDTH = 9,
    BYTES_WIDTH = 11,
    NAME_LIMIT = 64
};

/* Children inherit the settings, so several processes may report to one place. */
static void write_title(struct writer *out, const char *subject)
{
    const char *name = program_invocation_short_name ? program_invocation_short_name : "";
    writer_text(out, "multiheap: ");
    writer_text(out, subject);
    writer_text(out, " of ");
    writer_quoted(out, name, strlen(name), NAME_LIMIT);
    writer_text(out, ", process ");
    writer_number(out, (uintmax_t)getpid());
    writer_text(out, "\n");
}

static void start_row(struct writer *out, const char *label, const char *policy)
{
    writer_text(out, label);
    writer_cell(out, policy, LABEL_WIDTH + POLICY_WIDTH - strlen(label));
}

static size_t width_of(const struct metric *metric)
{
    return metric->is_bytes ? BYTES_WIDTH : COUNT_WIDTH;
}

static void write_figures(struct writer *out, const struct heap_stats *heap, bool is_total)
{
    for (const struct metric *metric = report_metrics; metric->name; metric++) {
        size_t value = metric_value(metric, heap);
        struct numeral figure = metric->is_bytes ? numeral_bytes(value) : numeral_decimal(value);
        writer_cell(out, is_total && !metric->has_total ? "-" : figure.text, width_of(metric));
    }
    writer_text(out, "\n");
}

void text_write_heaps(struct writer *out)
{
    write_title(out, "heaps");
    start_row(out, "heap", "policy");
    for (const struct metric *metric = report_metrics; metric->name; metric++)
        writer_cell(out, metric->name, width_of(metric));
    writer_text(out, "\n");

    struct heap_stats total = {0}, heap;
    for (int cursor = 0; report_next_heap(&cursor, &heap, NULL);) {
        start_row(out, numeral_decimal((uintmax_t)heap.number).text,
                  engine_policy_name(heap.policy));
        write_figures(out, &heap, false);
        report_add(&total, &heap);
    }
    start_row(out, "total", "-");
    write_figures(out, &total, true);
}

void text_write_size_classes(struct writer *out)
{
    write_title(out, "buckets");
    start_row(out, "heap", "policy");
    writer_cell(out, "size", BYTES_WIDTH);
    writer_cell(out, "live", BYTES_WIDTH);
    writer_cell(out, "free", BYTES_WIDTH);
    writer_text(out, "\n");

    struct heap_stats heap;
    struct size_counts sizes;
    for (int cursor = 0; report_next_heap(&cursor, &heap, &sizes);) {
        for (const struct size_count *size = sizes.items; size < sizes.items + sizes.length;
             size++) {
            start_row(out, numeral_decimal((uintmax_t)heap.number).text,
                      engine_policy_name(size->policy));
            writer_cell(out, numeral_decimal(size->size).text, BYTES_WIDTH);
            writer_cell(out, numeral_decimal(size->live).text, BYTES_WIDTH);
            writer_cell(out, numeral_decimal(size->free).text, BYTES_WIDTH);
            writer_text(out, "\n");
        }
    }
}
