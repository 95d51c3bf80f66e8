#include "src/command/tree_report.h"

#include <stdio.h>
#include <stdlib.h>

#include "src/command/command.h"
#include "src/report/json.h"
#include "src/report/openmetrics.h"

#define PID_WIDTH 8
#define CELL_WIDTH 13

struct tree_report tree_report_take(struct tree tree)
{
    struct tree_report report = {.tree = tree,
                                 .members = allocate(tree.count * sizeof *report.members)};
    bool is_monitored = false;
    for (size_t nth = 0; nth < tree.count; nth++) {
        struct member_report *member = &report.members[nth];
        pid_t id = tree.members[nth].process.id;
        member->answer = client_glance(id);
        if (!member->answer.snapshot)
            continue;
        member->memory = memory_measure(member->answer.snapshot, &member->share);
        if (process_inspect(id).state == PROCESS_GONE) {
            free(member->answer.snapshot);
            member->answer = (struct answer){.outcome = OUTCOME_GONE};
            continue;
        }
        memory_add(&report.total, &member->share);
        is_monitored |= answer_shows_monitor(&member->answer);
        report.served++;
    }
    report.advice = advice_for(&report.total, tree.members[0].process.id, true, is_monitored);
    return report;
}

void tree_report_free(struct tree_report *report)
{
    for (size_t nth = 0; nth < report->tree.count; nth++)
        free(report->members[nth].answer.snapshot);
    free(report->members);
    tree_free(&report->tree);
}

static void notify_of_skipped(const struct tree_report *report)
{
    for (size_t nth = 0; nth < report->tree.count; nth++) {
        if (!report->members[nth].answer.snapshot)
            notify("process %d %s", report->tree.members[nth].process.id,
                   outcome_text(report->members[nth].answer.outcome));
    }
}

void tree_report_insist(const struct tree_report *report)
{
    if (report->served > 0)
        return;
    notify_of_skipped(report);
    _Exit(EXIT_FAILURE);
}

static void write_cells(struct writer *out, const struct memory *memory)
{
    writer_cell(out, numeral_bytes(memory->resident).text, CELL_WIDTH);
    for (enum part part = 0; part < PART_COUNT; part++)
        writer_cell(out, numeral_bytes(memory->parts[part]).text, CELL_WIDTH);
}

static void write_text(struct writer *out, const struct tree_report *report)
{
    writer_text(out, "multiheap: process ");
    writer_number(out, (uintmax_t)report->tree.members[0].process.id);
    writer_text(out, " and its descendants\n");
    writer_cell(out, "pid", PID_WIDTH);
    writer_cell(out, "resident", CELL_WIDTH);
    for (enum part part = 0; part < PART_COUNT; part++)
        writer_cell(out, part_specs[part].label, CELL_WIDTH);
    writer_text(out, "  command\n");
    for (size_t nth = 0; nth < report->tree.count; nth++) {
        const struct member *member = &report->tree.members[nth];
        const struct answer *answer = &report->members[nth].answer;
        char *label = command_line_label(member->command_line, member->depth);
        writer_cell(out, numeral_decimal((uintmax_t)member->process.id).text, PID_WIDTH);
        if (answer->snapshot)
            write_cells(out, &report->members[nth].memory);
        writer_text(out, "  ");
        writer_text(out, label);
        if (!answer->snapshot) {
            writer_text(out, " ");
            writer_text(out, outcome_text(answer->outcome));
        }
        writer_text(out, "\n");
        free(label);
    }
    writer_cell(out, "total", PID_WIDTH);
    write_cells(out, &report->total);
    writer_text(out, report->total.is_approximate ? "  shared pages count once; approximate\n"
                                                  : "  shared pages count once\n");
    writer_text(out, report->advice.text);
    writer_text(out, "\n");
}

static void write_json_reports(struct writer *out, const struct tree_report *report)
{
    const char *lead = "";
    for (size_t nth = 0; nth < report->tree.count; nth++) {
        const struct member *member = &report->tree.members[nth];
        const struct member_report *found = &report->members[nth];
        if (!found->answer.snapshot)
            continue;
        struct advice advice = advice_for(&found->memory, member->process.id, false,
                                          answer_shows_monitor(&found->answer));
        writer_text(out, lead);
        json_start_snapshot(out, found->answer.snapshot);
        explanation_write_json(out, &found->memory, &advice);
        json_write_string(out, ",\"command\":", member->command_line);
        writer_text(out, ",\"parent\":");
        writer_number(out, (uintmax_t)member->process.parent);
        writer_text(out, "}");
        lead = ",";
    }
}

static void write_json_skipped(struct writer *out, const struct tree_report *report)
{
    const char *lead = "{\"pid\":";
    for (size_t nth = 0; nth < report->tree.count; nth++) {
        const struct member *member = &report->tree.members[nth];
        if (report->members[nth].answer.snapshot)
            continue;
        writer_text(out, lead);
        writer_number(out, (uintmax_t)member->process.id);
        json_write_string(out, ",\"command\":", member->command_line);
        json_write_string(out, ",\"reason\":", outcome_text(report->members[nth].answer.outcome));
        writer_text(out, "}");
        lead = ",{\"pid\":";
    }
}

static void write_json(struct writer *out, const struct tree_report *report)
{
    writer_text(out, "{\"version\":" JSON_FORMAT_VERSION ",\"processes\":[");
    write_json_reports(out, report);
    writer_text(out, "],\"skipped\":[");
    write_json_skipped(out, report);
    writer_text(out, "],\"total\":{\"resident\":");
    writer_number(out, report->total.resident);
    explanation_write_json(out, &report->total, &report->advice);
    writer_text(out, "}}\n");
}

/* The total has families of its own, so that a sum over the processes does not take it in. */
static void write_metrics(struct writer *out, const struct tree_report *report)
{
    const struct snapshot **snapshots = allocate(report->served * sizeof(void *));
    struct memory *memories = allocate(report->served * sizeof *memories);
    for (size_t nth = 0, count = 0; nth < report->tree.count; nth++) {
        if (report->members[nth].answer.snapshot) {
            snapshots[count] = report->members[nth].answer.snapshot;
            memories[count++] = report->members[nth].memory;
        }
    }
    openmetrics_write_families(out, snapshots, report->served);
    explanation_write_metrics(out, "multiheap_memory_", snapshots, memories, report->served);
    explanation_write_metrics(out, "multiheap_tree_memory_", snapshots, &report->total, 1);
    writer_text(out, OPENMETRICS_END);
    free(snapshots);
    free(memories);
}

void tree_report_write(struct writer *out, const struct tree_report *report,
                       enum report_format format)
{
    if (format == REPORT_TEXT) {
        write_text(out, report);
        return;
    }
    notify_of_skipped(report);
    if (format == REPORT_JSON)
        write_json(out, report);
    else
        write_metrics(out, report);
}
