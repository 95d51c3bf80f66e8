#include "src/command/explanation.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "src/report/json.h"
#include "src/report/openmetrics.h"

/* Less than this part of a whole is not worth advice. */
#define NEGLIGIBLE_DIVISOR 10

const struct part_spec part_specs[PART_COUNT] = {
    [PART_LIVE] = {"live", "live", "in live blocks"},
    [PART_RECLAIMABLE] = {"reclaimable", "reclaimable", "in free pages that can be given back"},
    [PART_FRAGMENTED] = {"fragmented", "fragmented", "free, but on pages that hold a live block"},
    [PART_BOOKKEEPING] = {"bookkeeping", "bookkeeping", "in the allocator's own records"},
    [PART_NOT_MALLOC] = {"not_malloc", "not malloc's", "in stacks and the program's own mappings"},
    [PART_FILES] = {"files", "files", "in mapped files and shared memory"},
};

__attribute__((format(printf, 2, 3))) static void append(struct advice *advice, const char *format,
                                                         ...)
{
    size_t length = strlen(advice->text);
    va_list values;
    va_start(values, format);
    vsnprintf(advice->text + length, sizeof advice->text - length, format, values);
    va_end(values);
}

static void advise_on_fragments(struct advice *advice, const struct memory *memory)
{
    uint64_t bytes = memory->parts[PART_FRAGMENTED];
    if (memory->kept_by_policy > bytes / 2) {
        append(advice, " is kept by the 3.1 or debug policy: the default policy needs less.");
        return;
    }
    if (memory->classes[0].bytes <= bytes / NEGLIGIBLE_DIVISOR) {
        append(advice, " is spare room beside live blocks: it goes when they are freed.");
        return;
    }
    append(advice, " is fragmented, most of all among blocks of");
    for (int nth = 0;
         nth < NAMED_CLASSES && memory->classes[nth].bytes > bytes / NEGLIGIBLE_DIVISOR; nth++)
        append(advice, "%s %s (%s)", nth ? " and" : "",
               numeral_bytes(memory->classes[nth].block_size).text,
               numeral_bytes(memory->classes[nth].bytes).text);
    append(advice, ": give the long-lived ones a heap of their own.");
}

struct advice advice_for(const struct memory *memory, pid_t id, bool is_tree, bool is_monitored)
{
    struct advice advice = {""};
    const char *condition = is_monitored ? "" : "with the monitor option, ";
    if (memory->resident - memory->parts[PART_LIVE] < memory->resident / NEGLIGIBLE_DIVISOR) {
        append(&advice, "Nearly all is live: %s`multiheap profile %s` shows which code holds it.",
               condition, is_tree ? "PID" : numeral_decimal((uintmax_t)id).text);
        return advice;
    }
    enum part largest = PART_RECLAIMABLE;
    for (enum part part = largest; part < PART_COUNT; part++) {
        if (memory->parts[part] > memory->parts[largest])
            largest = part;
    }
    bool is_bound = memory->is_estimated && largest == PART_RECLAIMABLE;
    append(&advice, "%s", numeral_bytes(memory->parts[largest]).text);
    if (largest == PART_RECLAIMABLE)
        append(&advice, " is free: %s`multiheap disclaim %s%d` gives %s.", condition,
               is_tree ? "--tree " : "", id, is_bound ? "back its whole pages" : "it back");
    else if (largest == PART_FRAGMENTED)
        advise_on_fragments(&advice, memory);
    else if (largest == PART_BOOKKEEPING)
        append(&advice, " is the allocator's records: fewer heaps and threads need fewer.");
    else if (largest == PART_NOT_MALLOC)
        append(&advice, " is not malloc's: look at threads' stacks and at a runtime's own "
                        "allocator, which in Python PYTHONMALLOC=malloc turns off.");
    else
        append(&advice, " is mapped files and shared memory: `pmap -x %d` lists them.", id);
    return advice;
}

void explanation_write_text(struct writer *out, const char *title, const struct memory *memory,
                            const struct advice *advice)
{
    char line[160];
    snprintf(line, sizeof line, "\n%s: %s%s\n", title, numeral_bytes(memory->resident).text,
             memory->is_approximate ? ", in approximate parts" : "");
    writer_text(out, line);
    for (enum part part = 0; part < PART_COUNT; part++) {
        snprintf(line, sizeof line, "  %-12s %10s %3.0f%%  %s\n", part_specs[part].label,
                 numeral_bytes(memory->parts[part]).text,
                 100.0 * (double)memory->parts[part] / (double)max_size(memory->resident, 1),
                 part_specs[part].meaning);
        writer_text(out, line);
    }
    writer_text(out, advice->text);
    writer_text(out, "\n");
}

void explanation_write_json(struct writer *out, const struct memory *memory,
                            const struct advice *advice)
{
    writer_text(out, ",\"memory\":{\"resident\":");
    writer_number(out, memory->resident);
    for (enum part part = 0; part < PART_COUNT; part++) {
        json_write_string(out, ",", part_specs[part].field);
        writer_text(out, ":");
        writer_number(out, memory->parts[part]);
    }
    writer_text(out, "},\"explanation\":{\"approximate\":");
    writer_text(out, memory->is_approximate ? "true" : "false");
    json_write_string(out, ",\"advice\":", advice->text);
    writer_text(out, ",\"fragmented_classes\":[");
    for (int nth = 0; nth < NAMED_CLASSES && memory->classes[nth].bytes > 0; nth++) {
        writer_text(out, nth ? ",{\"size\":" : "{\"size\":");
        writer_number(out, memory->classes[nth].block_size);
        writer_text(out, ",\"bytes\":");
        writer_number(out, memory->classes[nth].bytes);
        writer_text(out, "}");
    }
    writer_text(out, "]}");
}

void explanation_write_metrics(struct writer *out, const char *prefix,
                               const struct snapshot *const *snapshots,
                               const struct memory *memories, size_t count)
{
    for (enum part part = 0; part <= PART_COUNT; part++) {
        bool is_whole = part == PART_COUNT;
        char name[64], help[96];
        snprintf(name, sizeof name, "%s%s_bytes", prefix,
                 is_whole ? "resident" : part_specs[part].field);
        snprintf(help, sizeof help, "Resident bytes %s.",
                 is_whole ? "in all" : part_specs[part].meaning);
        openmetrics_start_family(out, name, help, false);
        for (size_t nth = 0; nth < count; nth++) {
            openmetrics_start_sample(out, name, snapshots[nth]);
            openmetrics_end_sample(out,
                                   is_whole ? memories[nth].resident : memories[nth].parts[part]);
        }
    }
}
