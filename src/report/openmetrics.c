#include "src/report/openmetrics.h"

#include <string.h>

#include "src/report/utf8.h"

/* The format can escape a quote, a backslash and a newline, and nothing else. */
static void write_label(struct writer *out, const char *lead, const char *text)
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
static void start_family(struct writer *out, const char *name, const char *help, bool is_counter)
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
static void start_sample(struct writer *out, const char *name, const struct snapshot *snapshot)
{
    writer_text(out, name);
    write_label(out, "{program", snapshot->program);
    write_label(out, ",pid", numeral_decimal(snapshot->process).text);
}

static void end_sample(struct writer *out, uint64_t value)
{
    writer_text(out, "} ");
    writer_number(out, value);
    writer_text(out, "\n");
}

static void write_heap_family(struct writer *out, const struct snapshot *snapshot,
                              enum figure figure)
{
    const struct figure_spec *spec = &figure_specs[figure];
    char name[sizeof "multiheap_heap__bytes_total" + sizeof spec->name];
    char *end = stpcpy(stpcpy(name, "multiheap_heap_"), spec->name);
    stpcpy(stpcpy(end, spec->is_bytes ? "_bytes" : ""), spec->only_grows ? "_total" : "");

    start_family(out, name, spec->help, spec->only_grows);
    SNAPSHOT_FOR_EACH_HEAP (heap, snapshot) {
        start_sample(out, name, snapshot);
        write_label(out, ",heap", numeral_decimal(heap->number).text);
        write_label(out, ",name", heap->name);
        write_label(out, ",policy", engine_policy_name(heap->policy));
        end_sample(out, heap->figures[figure]);
    }
}

static void write_process_gauge(struct writer *out, const struct snapshot *snapshot,
                                const char *name, const char *help, uint64_t value)
{
    start_family(out, name, help, false);
    start_sample(out, name, snapshot);
    end_sample(out, value);
}

void openmetrics_write_snapshot(struct writer *out, const struct snapshot *snapshot)
{
    for (enum figure figure = 0; figure < FIGURE_COUNT; figure++)
        write_heap_family(out, snapshot, figure);
    write_process_gauge(out, snapshot, "multiheap_limit_bytes",
                        "Most bytes that all heaps may hold together; 0 for no limit.",
                        snapshot->total[FIGURE_LIMIT]);
    write_process_gauge(out, snapshot, "multiheap_shared_free_bytes",
                        "Free bytes left by destroyed heaps.", snapshot->shared_free);
    write_process_gauge(out, snapshot, "multiheap_shared_records_bytes",
                        "Bytes of the allocator's own records.", snapshot->shared_records);
    write_process_gauge(out, snapshot, "multiheap_serves_malloc",
                        "0 if multiheap was not in use, since another allocator served malloc.",
                        !snapshot_shows_no_use(snapshot));
    write_process_gauge(out, snapshot, "multiheap_read_from_outside",
                        "1 if the figures were read from outside, and are approximate.",
                        snapshot->is_from_outside);
    writer_text(out, "# EOF\n");
}
