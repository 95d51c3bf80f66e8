/* multiheap stat */
#include <stdlib.h>
#include <unistd.h>

#include "src/command/command.h"
#include "src/command/tree_report.h"
#include "src/report/json.h"
#include "src/report/openmetrics.h"

static void write_process(struct writer *out, pid_t id, enum report_format format)
{
    struct answer answer = client_demand(id, REQUEST_STAT);
    const struct snapshot *snapshot = answer.snapshot;
    /* Those two are no trouble, and the report is marked. */
    if (snapshot->is_from_outside && answer.obstacle != OUTCOME_NOT_MONITORED &&
        answer.obstacle != OUTCOME_DEFERRED)
        notify("reading from outside, since process %d %s", id, outcome_text(answer.obstacle));
    struct memory memory = memory_measure(snapshot, NULL);
    struct advice advice = advice_for(&memory, id, false, answer_shows_monitor(&answer));
    if (format == REPORT_JSON) {
        json_start_snapshot(out, snapshot);
        explanation_write_json(out, &memory, &advice);
        writer_text(out, "}\n");
    } else if (format == REPORT_OPENMETRICS) {
        openmetrics_write_families(out, &snapshot, 1);
        explanation_write_metrics(out, "multiheap_memory_", &snapshot, &memory, 1);
        writer_text(out, OPENMETRICS_END);
    } else {
        snapshot_write(out, snapshot, format);
        explanation_write_text(out, "resident set", &memory, &advice);
    }
    free(answer.snapshot);
}

static void write_tree(struct writer *out, pid_t id, enum report_format format)
{
    struct tree_report report = tree_report_take(tree_demand(id));
    tree_report_insist(&report);
    tree_report_write(out, &report, format);
    tree_report_free(&report);
}

static void print_statistics(void)
{
    enum report_format format = REPORT_TEXT;
    bool is_tree = false;
    for (int flag; (flag = next_flag()) != -1;) {
        if (flag == 'f')
            format = read_format(optarg);
        is_tree |= flag == 't';
    }
    pid_t id = next_process_id();
    expect_no_more_operands();

    struct writer out = {.fd = STDOUT_FILENO};
    (is_tree ? write_tree : write_process)(&out, id, format);
    flush_writer(&out);
}

const struct verb stat_verb = {
    .name = "stat",
    .synopsis = "[--format FORMAT] [--tree] PID",
    .summary = "Report on each heap of a process, and explain its resident set.",
    .details = "  --format FORMAT  text (the default), json or openmetrics\n"
               "  --tree           add each descendant, and a total that counts shared pages once\n"
               "\n"
               "If the process is not monitored or does not answer, the command reads its memory\n"
               "from outside. That needs permission to trace it.\n"
               "multiheap(7) explains the figures.\n",
    .flags = (const struct option[]){{"format", required_argument, NULL, 'f'},
                                     {"tree", no_argument, NULL, 't'},
                                     HELP_FLAG,
                                     {0}},
    .perform = print_statistics,
};
