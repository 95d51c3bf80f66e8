/* multiheap top */
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "heaps/face/engine.h"
#include "src/command/client.h"
#include "src/command/command.h"
#include "src/command/process.h"
#include "src/command/screen.h"

#define MIN_SECONDS 0.1
#define MAX_SECONDS 86400

struct watch {
    pid_t id;
    int interval; /* milliseconds */
    int count;    /* of views; 0 for no end */
    bool is_on_screen, is_tree;
    uint64_t asked_at;
    struct view view;
    struct tree_report tree; /* in place of the view */
};

static int read_interval(const char *text)
{
    char *end;
    double seconds = strtod(text, &end);
    if (*end || !(seconds >= MIN_SECONDS && seconds <= MAX_SECONDS))
        fail(EXIT_USAGE, "--interval must be from %g to %d seconds, not %s", MIN_SECONDS,
             MAX_SECONDS, quoted(text));
    return (int)(seconds * 1000);
}

static void write_ranking(struct writer *out, const char *lead, const struct ranking *ranking)
{
    for (int nth = 0; nth < ranking->count; nth++) {
        writer_text(out, lead);
        writer_cell(out, numeral_bytes(ranking->leaders[nth].bytes).text, 11);
        writer_text(out, "  ");
        writer_text(out, ranking->leaders[nth].label);
        writer_text(out, "\n");
    }
}

static void write_insight(struct writer *out, const struct insight *insight)
{
    writer_text(out, "growth: in use ");
    writer_text(out, insight_growth(insight, false).text);
    writer_text(out, ", process ");
    writer_text(out, insight_growth(insight, true).text);
    writer_text(out, "\n");
    write_ranking(out, "size class", &insight->sizes);
    write_ranking(out, "stack     ", &insight->stacks);
}

static void show_tree(const struct watch *watch)
{
    if (watch->is_on_screen) {
        screen_draw_tree(&watch->tree, terminal_describe());
        return;
    }
    struct writer out = {.fd = STDOUT_FILENO};
    tree_report_write(&out, &watch->tree, REPORT_TEXT);
    writer_text(&out, "\n");
    flush_writer(&out);
}

static void show(struct watch *watch)
{
    if (watch->is_tree) {
        show_tree(watch);
        return;
    }
    if (watch->is_on_screen) {
        screen_draw(&watch->view, terminal_describe());
        return;
    }
    if (watch->view.trouble)
        notify("process %d %s", watch->id, watch->view.trouble);
    if (!watch->view.is_old) {
        struct writer out = {.fd = STDOUT_FILENO};
        snapshot_write(&out, watch->view.snapshot, REPORT_TEXT);
        explanation_write_text(&out, "resident set", &watch->view.memory, &watch->view.advice);
        write_insight(&out, &watch->view.insight);
        writer_text(&out, "\n");
        flush_writer(&out);
    }
}

/* False if the user has had enough. */
static bool wait_for_next_view(struct watch *watch)
{
    for (uint64_t spent;
         (spent = os_milliseconds() - watch->asked_at) < (uint64_t)watch->interval;) {
        int left = watch->interval - (int)spent;
        if (!watch->is_on_screen) {
            poll(NULL, 0, left);
            continue;
        }
        enum terminal_event event = terminal_wait(left);
        if (event == TERMINAL_QUIT)
            return false;
        if (event == TERMINAL_REDRAW)
            show(watch);
    }
    /* An answer may take longer than the interval. */
    return !watch->is_on_screen || terminal_wait(0) != TERMINAL_QUIT;
}

static bool may_pass(enum outcome outcome)
{
    return outcome == OUTCOME_STOPPED || outcome == OUTCOME_SILENT || outcome == OUTCOME_HUNG_UP ||
           outcome == OUTCOME_NO_MEMORY;
}

static void take_answer(struct view *view, struct answer answer)
{
    view->is_old = !answer.snapshot;
    enum outcome cause = view->is_old ? answer.outcome : answer.obstacle;
    view->trouble = may_pass(cause) ? outcome_text(cause) : NULL;
    if (answer.snapshot) {
        free(view->snapshot);
        view->snapshot = answer.snapshot;
        view->memory = memory_measure(answer.snapshot, NULL);
        view->advice = advice_for(&view->memory, (pid_t)answer.snapshot->process, false,
                                  answer_shows_monitor(&answer));
    }
}

/* Returns what ended it; OUTCOME_DONE if the user or the count did. */
static enum outcome keep_watching(struct watch *watch)
{
    for (;;) {
        watch->view.process_resident = process_inspect(watch->id).resident;
        if (!watch->view.is_old)
            insight_update(&watch->view.insight, watch->id, watch->view.snapshot,
                           watch->view.process_resident);
        show(watch);
        if ((watch->count && --watch->count == 0) || !wait_for_next_view(watch))
            return OUTCOME_DONE;

        watch->asked_at = os_milliseconds();
        struct answer answer = client_ask(watch->id, REQUEST_STAT);
        if (answer.outcome != OUTCOME_DONE && !may_pass(answer.outcome))
            return answer.outcome;
        take_answer(&watch->view, answer);
    }
}

/* The tree is gathered anew each time, since workers come and go. */
static enum outcome keep_watching_tree(struct watch *watch)
{
    for (;;) {
        show(watch);
        if ((watch->count && --watch->count == 0) || !wait_for_next_view(watch))
            return OUTCOME_DONE;
        watch->asked_at = os_milliseconds();
        struct tree tree = tree_gather(watch->id);
        if (tree.count == 0)
            return OUTCOME_GONE;
        tree_report_free(&watch->tree);
        watch->tree = tree_report_take(tree);
    }
}

static void top(void)
{
    struct watch watch = {.interval = 1000, .is_on_screen = terminal_is_usable()};
    for (int flag; (flag = next_flag()) != -1;) {
        if (flag == 'i')
            watch.interval = read_interval(optarg);
        else if (flag == 't')
            watch.is_tree = true;
        else
            watch.count = read_count("--count", optarg);
    }
    watch.id = next_process_id();
    expect_no_more_operands();

    /* A view on the alternate screen would vanish with the last of a counted run. */
    watch.is_on_screen &= watch.count == 0;
    watch.asked_at = os_milliseconds();
    if (watch.is_tree) {
        watch.tree = tree_report_take(tree_demand(watch.id));
        tree_report_insist(&watch.tree);
    } else {
        take_answer(&watch.view, client_demand(watch.id, REQUEST_STAT));
    }
    if (watch.is_on_screen) {
        static char frame[1 << 16]; /* one write for each, so that it does not flicker */
        setvbuf(stdout, frame, _IOFBF, sizeof frame);
        terminal_enter();
    }
    enum outcome ending = watch.is_tree ? keep_watching_tree(&watch) : keep_watching(&watch);
    if (watch.is_on_screen)
        terminal_leave();
    free(watch.view.snapshot);
    tree_report_free(&watch.tree);

    if (ending == OUTCOME_GONE)
        notify("process %d has ended", watch.id);
    else if (ending != OUTCOME_DONE)
        fail(EXIT_FAILURE, "process %d %s", watch.id, outcome_text(ending));
}

const struct verb top_verb = {
    .name = "top",
    .synopsis = "[--interval SECONDS] [--count N] [--tree] PID",
    .summary = "Watch the heaps of a process.",
    .details = "  --interval SECONDS  the time between views (default 1)\n"
               "  --count N           print N views as plain lines, then end\n"
               "  --tree              show the process, each descendant, and their total\n"
               "\n"
               "On a terminal, top draws a bar for each heap, the parts of the resident set, the\n"
               "trend and the largest size classes. If the process is being sampled, it adds the\n"
               "largest stacks. Press q to quit. NO_COLOR turns colour off. When the output is\n"
               "not a terminal, top prints plain lines.\n",
    .flags =
        (const struct option[]){
            {"interval", required_argument, NULL, 'i'},
            {"count", required_argument, NULL, 'c'},
            {"tree", no_argument, NULL, 't'},
            HELP_FLAG,
            {0},
        },
    .perform = top,
};
