#include "src/report/json.h"

#include <string.h>

#include "src/report/utf8.h"

void json_write_string(struct writer *out, const char *lead, const char *text)
{
    writer_text(out, lead);
    writer_text(out, "\"");
    for (const char *end = text + strlen(text); text < end;) {
        struct character next = utf8_first(text, (size_t)(end - text));
        if (next.code == '"' || next.code == '\\')
            writer_text(out, "\\");
        if (utf8_is_plain(next.code)) {
            writer_bytes(out, text, next.length);
        } else {
            writer_text(out, "\\u");
            for (int shift = 12; shift >= 0; shift -= 4)
                writer_bytes(out, &"0123456789abcdef"[next.code >> shift & 15], 1);
        }
        text += next.length;
    }
    writer_text(out, "\"");
}

static void write_number(struct writer *out, const char *lead, uint64_t value)
{
    writer_text(out, lead);
    writer_number(out, value);
}

/* Opens with `lead`, and closes the object. */
static void write_figures(struct writer *out, const char *lead, const uint64_t *figures,
                          bool is_total)
{
    for (enum figure figure = 0; figure < FIGURE_COUNT; figure++) {
        if (is_total && !figure_specs[figure].has_total)
            continue;
        json_write_string(out, lead, figure_specs[figure].name);
        write_number(out, ":", figures[figure]);
        lead = ",";
    }
    writer_text(out, "}");
}

void json_start_snapshot(struct writer *out, const struct snapshot *snapshot)
{
    writer_text(out, "{\"version\":" JSON_FORMAT_VERSION);
    json_write_string(out, ",\"library\":", snapshot->library_version);
    write_number(out, ",\"pid\":", snapshot->process);
    json_write_string(out, ",\"program\":", snapshot->program);
    json_write_string(out, ",\"source\":", snapshot->is_from_outside ? "outside" : "process");
    writer_text(out, snapshot_shows_no_use(snapshot) ? ",\"serves_malloc\":false"
                                                     : ",\"serves_malloc\":true");
    writer_text(out, ",\"heaps\":[");
    SNAPSHOT_FOR_EACH_HEAP (heap, snapshot) {
        write_number(out, heap == snapshot->heaps ? "{\"number\":" : ",{\"number\":", heap->number);
        json_write_string(out, ",\"name\":", heap->name);
        json_write_string(out, ",\"policy\":", engine_policy_name(heap->policy));
        writer_text(out, heap->is_created ? ",\"automatic\":false" : ",\"automatic\":true");
        write_number(out, ",\"alignment\":", heap->alignment);
        write_figures(out, ",", heap->figures, false);
    }
    write_figures(out, "],\"total\":{", snapshot->total, true);
    write_number(out, ",\"shared\":{\"free\":", snapshot->shared_free);
    write_number(out, ",\"records\":", snapshot->shared_records);
    writer_text(out, "}");
}

void json_write_snapshot(struct writer *out, const struct snapshot *snapshot)
{
    json_start_snapshot(out, snapshot);
    writer_text(out, "}\n");
}
