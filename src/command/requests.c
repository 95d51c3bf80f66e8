/* multiheap stat, set and disclaim: the verbs that make one request. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "src/command/client.h"
#include "src/command/command.h"

static const struct option no_flags[] = {HELP_FLAG, {0}};

static void print_statistics(void)
{
    enum report_format format = REPORT_TEXT;
    while (next_flag() != -1)
        format = read_format(optarg);
    pid_t id = next_process_id();
    expect_no_more_operands();

    struct answer answer = client_demand(id, REQUEST_STAT);
    struct snapshot *snapshot = answer.snapshot;
    /* Those two are no trouble, and the report is marked. */
    if (snapshot->is_from_outside && answer.obstacle != OUTCOME_NOT_MONITORED &&
        answer.obstacle != OUTCOME_DEFERRED)
        notify("reading from outside, since process %d %s", id, outcome_text(answer.obstacle));
    struct writer out = {.fd = STDOUT_FILENO};
    snapshot_write(&out, snapshot, format);
    flush_writer(&out);
    free(snapshot);
}

const struct verb stat_verb = {
    .name = "stat",
    .synopsis = "[--format FORMAT] PID",
    .summary = "Report on each heap of a process.",
    .details = "  --format FORMAT  text (the default), json or openmetrics\n"
               "\n"
               "One that cannot be asked is read from outside, if you could trace it.\n"
               "multiheap(7) explains the figures.\n",
    .flags = (const struct option[]){{"format", required_argument, NULL, 'f'}, HELP_FLAG, {0}},
    .perform = print_statistics,
};

/* The process checks again; this is for the sake of the messages. */
static struct option_values check_options(const char *text)
{
    struct option_values values = {0};
    refuse_bad_options(&values, FROM_MONITOR, text);
    bool any = false;
    for (enum option_id id = 0; id < OPTION_COUNT; id++) {
        const struct option_spec *option = &option_specs[id];
        if (values.of[id].origin == FROM_DEFAULT)
            continue;
        any = true;
        if (!monitor_may_set(option))
            fail(EXIT_USAGE, "set: \"%s\" %s", option->name,
                 option->kind == VALUE_DESTINATION
                     ? "can write a file, so it cannot be set from outside"
                     : "cannot change while the process runs");
        if (option->changes_nothing)
            notify("set: \"%s\" changes nothing: %s", option->name, option->help);
    }
    if (!any)
        fail(EXIT_USAGE, "set: %s names no option", quoted(text));
    return values;
}

static void warn_if_over(pid_t id, size_t limit, const struct snapshot *before)
{
    if (before->total[FIGURE_IN_USE] >= limit)
        notify(
            "warning: the limit of %s is below the %s that process %d has in use: its requests for "
            "more memory fail from now on; 'multiheap set %d limit:0' lifts the limit",
            numeral_bytes(limit).text, numeral_bytes(before->total[FIGURE_IN_USE]).text, id, id);
}

static void set_options(void)
{
    next_flag();
    pid_t id = next_process_id();
    const char *options = next_operand("the list of options");
    expect_no_more_operands();
    size_t limit = check_options(options).of[OPTION_LIMIT].number;
    /* First, since the process may not outlive the change. */
    struct snapshot *before = limit ? client_ask_aloud(id, REQUEST_STAT).snapshot : NULL;

    char *request = format_text(REQUEST_SET "%s", options);
    struct answer answer = client_ask_aloud(id, request);
    bool has_ended = answer.was_sent && answer.outcome == OUTCOME_GONE;
    if (before && (answer.outcome == OUTCOME_DONE || has_ended))
        warn_if_over(id, limit, before);
    client_insist(id, request, &answer);
    warn_unless_in_use(id, true);
    free(answer.attachment);
    free(request);
    free(before);
}

static bool is_worth_setting(const struct option_spec *option)
{
    return monitor_may_set(option) && !option->changes_nothing && !option->is_for_debugging;
}

const struct verb set_verb = {
    .name = "set",
    .synopsis = "PID OPTIONS",
    .summary = "Change the options of a monitored process.",
    .details = "OPTIONS is a list such as policy:3.1,align:64,limit:1G. All of it takes effect,\n"
               "or none. Blocks that exist stay as they are.\n",
    .flags = no_flags,
    .lists_option = is_worth_setting,
    .perform = set_options,
};

static void disclaim(void)
{
    next_flag();
    pid_t id = next_process_id();
    expect_no_more_operands();
    uint64_t bytes = client_demand(id, REQUEST_DISCLAIM).bytes;
    warn_unless_in_use(id, true);
    printf("%" PRIu64 " bytes (%s) returned to the system\n", bytes, numeral_bytes(bytes).text);
}

const struct verb disclaim_verb = {
    .name = "disclaim",
    .synopsis = "PID",
    .summary = "Make a monitored process give its free memory back to the system.",
    .details = "Every wholly free page goes back, those cached by sleeping threads too, and the\n"
               "number of bytes is printed. The 3.1 policy keeps its freed blocks.\n",
    .flags = no_flags,
    .perform = disclaim,
};
