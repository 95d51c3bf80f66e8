#include "src/report/text.h"

#include <string.h>
#include <unistd.h>

#include "src/report/disuse.h"
#include "src/report/program.h"

enum {
    LABEL_WIDTH = 5,
    POLICY_WIDTH = 8,
    COUNT_WIDTH = 9,
    BYTES_WIDTH = 11,
    NAME_LIMIT = 64
};

/* Children inherit the settings, so several processes may report to one place. */
static void write_title(struct writer *out, const char *subject, const char *name, uint64_t process)
{
    writer_text(out, "multiheap: ");
    writer_text(out, subject);
    writer_text(out, " of ");
    writer_quoted(out, name, strlen(name), NAME_LIMIT);
    writer_text(out, ", process ");
    writer_number(out, process);
    writer_text(out, "\n");
}

static void start_row(struct writer *out, const char *label, const char *policy)
{
    writer_text(out, label);
    writer_cell(out, policy, LABEL_WIDTH + POLICY_WIDTH - strlen(label));
}

static size_t width_of(enum figure figure)
{
    return figure_specs[figure].is_bytes ? BYTES_WIDTH : COUNT_WIDTH;
}

static void write_figures(struct writer *out, const uint64_t *figures, bool is_total)
{
    for (enum figure figure = 0; figure < FIGURE_COUNT; figure++) {
        const struct figure_spec *spec = &figure_specs[figure];
        uint64_t value = figures[figure];
        bool is_absent = figure == FIGURE_LIMIT ? value == 0 : is_total && !spec->has_total;
        struct numeral shown = spec->is_bytes ? numeral_bytes(value) : numeral_decimal(value);
        writer_cell(out, is_absent ? "-" : shown.text, width_of(figure));
    }
}

static void write_shared(struct writer *out, const struct snapshot *snapshot)
{
    writer_text(out, "in no heap: ");
    writer_text(out, numeral_bytes(snapshot->shared_free).text);
    writer_text(out, " free, ");
    writer_text(out, numeral_bytes(snapshot->shared_records).text);
    writer_text(out, " of records\n");
}

void text_write_snapshot(struct writer *out, const struct snapshot *snapshot)
{
    write_title(out, "heaps", snapshot->program, snapshot->process);
    start_row(out, "heap", "policy");
    for (enum figure figure = 0; figure < FIGURE_COUNT; figure++)
        writer_cell(out, figure_specs[figure].name, width_of(figure));
    writer_text(out, "  name\n");

    SNAPSHOT_FOR_EACH_HEAP (heap, snapshot) {
        start_row(out, numeral_decimal(heap->number).text, engine_policy_name(heap->policy));
        write_figures(out, heap->figures, false);
        writer_text(out, "  ");
        writer_quoted(out, heap->name, strlen(heap->name), HEAP_NAME_SIZE);
        writer_text(out, "\n");
    }
    start_row(out, "total", "-");
    write_figures(out, snapshot->total, true);
    writer_text(out, "\n");
    if (snapshot->is_from_outside)
        writer_text(
            out,
            "read from outside: approximate while it runs; a heap's resident is not measured\n");
    else
        write_shared(out, snapshot);
    if (snapshot_shows_no_use(snapshot) && !program_has_heaps_alone())
        writer_text(out, NOT_IN_USE_LINE);
}

void text_write_size_classes(struct writer *out)
{
    write_title(out, "buckets", program_name(), (uint64_t)getpid());
    start_row(out, "heap", "policy");
    writer_cell(out, "size", BYTES_WIDTH);
    writer_cell(out, "live", BYTES_WIDTH);
    writer_cell(out, "free", BYTES_WIDTH);
    writer_text(out, "\n");

    struct heap_stats heap;
    struct size_counts sizes;
    for (int cursor = 0; engine_next_heap_stats(&cursor, &heap, &sizes);) {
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
    disuse_write(out);
}
