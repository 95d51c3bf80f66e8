#include "src/report/openmetrics.h"

#include <string.h>

#include "src/report/utf8.h"

/* The format can escape a quote, a backslash and a newline, and nothing else. */
void openmetrics_write_label(struct writer *out, const char *lead, const char *text)
{
    writer_text(out, lead);
    writer_text(out, "=\"");
    for (const char *end = text + strlen(text); text < end;) {
        struct character next = utf8_first(text, (size_t)(end - text));
        if (next.code == '"' || next.code == '\\')
            writer_text(out, "\\");
        if (utf8_is_plain(next.code))
            writer_bytes(out, text, next.length);
        else
            writer_text(out, next.code == '\n' ? "\\n" : "\xef\xbf\xbd");
        text += next.length;
    }
    writer_text(out, "\"");
}

/* The two formats name a counter's family differently, so a counter goes without a type. */
void openmetrics_start_family(struct writer *out, const char *name, const char *help,
                              bool is_counter)
{
    if (!is_counter) {
        writer_text(out, "# TYPE ");
        writer_text(out, name);
        writer_text(out, " gauge\n");
    }
    writer_text(out, "# HELP ");
    writer_text(out, name);
    writer_text(out, " ");
    writer_text(out, help);
    writer_text(out, "\n");
}

/* A collector merges the files of several processes, and refuses a series that comes twice. */
void openmetrics_start_sample(struct writer *out, const char *name, const struct snapshot *snapshot)
{
    writer_text(out, name);
    openmetrics_write_label(out, "{program", snapshot->program);
    openmetrics_write_label(out, ",pid", numeral_decimal(snapshot->process).text);
}

void openmetrics_end_sample(struct writer *out, uint64_t value)
{
    writer_text(out, "} ");
    writer_number(out, value);
    writer_text(out, "\n");
}

static void write_heap_family(struct writer *out, const struct snapshot *const *snapshots,
                              size_t count, enum figure figure)
{
    const struct figure_spec *spec = &figure_specs[figure];
    char name[sizeof "multiheap_heap__bytes_total" + sizeof spec->name];
    char *end = stpcpy(stpcpy(name, "multiheap_heap_"), spec->name);
    stpcpy(stpcpy(end, spec->is_bytes ? "_bytes" : ""), spec->only_grows ? "_total" : "");

    openmetrics_start_family(out, name, spec->help, spec->only_grows);
    for (size_t nth = 0; nth < count; nth++) {
        SNAPSHOT_FOR_EACH_HEAP (heap, snapshots[nth]) {
            openmetrics_start_sample(out, name, snapshots[nth]);
            openmetrics_write_label(out, ",heap", numeral_decimal(heap->number).text);
            openmetrics_write_label(out, ",name", heap->name);
            openmetrics_write_label(out, ",policy", engine_policy_name(heap->policy));
            openmetrics_end_sample(out, heap->figures[figure]);
        }
    }
}

static const struct {
    char name[32], help[72];
} process_gauges[] = {
    {"multiheap_limit_bytes", "Most bytes that all heaps may hold together; 0 for no limit."},
    {"multiheap_shared_free_bytes", "Free bytes left by destroyed heaps."},
    {"multiheap_shared_records_bytes", "Bytes of the allocator's own records."},
    {"multiheap_serves_malloc",
     "0 if multiheap was not in use, since another allocator served malloc."},
    {"multiheap_read_from_outside",
     "1 if the figures were read from outside, and are approximate."},
};

static uint64_t process_gauge(const struct snapshot *snapshot, size_t gauge)
{
    const uint64_t values[] = {snapshot->total[FIGURE_LIMIT], snapshot->shared_free,
                               snapshot->shared_records, !snapshot_shows_no_use(snapshot),
                               snapshot->is_from_outside};
    return values[gauge];
}

void openmetrics_write_families(struct writer *out, const struct snapshot *const *snapshots,
                                size_t count)
{
    for (enum figure figure = 0; figure < FIGURE_COUNT; figure++)
        write_heap_family(out, snapshots, count, figure);
    for (size_t gauge = 0; gauge < sizeof process_gauges / sizeof *process_gauges; gauge++) {
        openmetrics_start_family(out, process_gauges[gauge].name, process_gauges[gauge].help,
                                 false);
        for (size_t nth = 0; nth < count; nth++) {
            openmetrics_start_sample(out, process_gauges[gauge].name, snapshots[nth]);
            openmetrics_end_sample(out, process_gauge(snapshots[nth], gauge));
        }
    }
}

void openmetrics_write_snapshot(struct writer *out, const struct snapshot *snapshot)
{
    openmetrics_write_families(out, &snapshot, 1);
    writer_text(out, OPENMETRICS_END);
}
