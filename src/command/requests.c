/* multiheap set and disclaim: the verbs that change a process, or each of a tree. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "src/command/command.h"
#include "src/command/heap_choice.h"
#include "src/command/tree.h"

struct order {
    bool is_tree;
    const char *heap; /* NULL for the whole process */
    const char *options;
    bool has_limit;
};

static struct order read_flags(void)
{
    struct order order = {0};
    for (int flag; (flag = next_flag()) != -1;) {
        if (flag == 'H')
            order.heap = optarg;
        order.is_tree |= flag == 't';
    }
    return order;
}

static struct result result_of(struct answer answer)
{
    free(answer.attachment);
    return (struct result){answer.outcome, client_is_pending(&answer), answer.bytes};
}

static void insist_on(pid_t id, struct result result)
{
    if (result.outcome != OUTCOME_DONE)
        fail(EXIT_FAILURE, "process %d %s%s", id, outcome_text(result.outcome),
             result.is_pending ? PENDING_TEXT : "");
}

static void print_returned(uint64_t bytes)
{
    printf("%" PRIu64 " bytes (%s) returned to the system\n", bytes, numeral_bytes(bytes).text);
}

/* A service's tree has helpers that come and go or lack the library, and those are no failure. */
static void order_tree(pid_t root, struct result (*work)(pid_t, const void *),
                       const struct order *order)
{
    struct tree tree = tree_demand(root);
    struct result *results = tree_for_each(&tree, work, order);
    size_t served = 0, failed = 0;
    uint64_t bytes = 0;
    for (size_t nth = 0; nth < tree.count; nth++) {
        struct result result = results[nth];
        char *label = command_line_label(tree.members[nth].command_line, tree.members[nth].depth);
        printf("%8d  %s", tree.members[nth].process.id, label);
        free(label);
        if (result.outcome != OUTCOME_DONE) {
            printf(" %s%s\n", outcome_text(result.outcome), result.is_pending ? PENDING_TEXT : "");
            failed += result.outcome != OUTCOME_GONE && result.outcome != OUTCOME_NO_LIBRARY &&
                      result.outcome != OUTCOME_NO_SUCH_HEAP;
            continue;
        }
        if (order->options)
            puts(" has adopted the options");
        else
            printf(" has returned %s\n", numeral_bytes(result.bytes).text);
        served++;
        bytes += result.bytes;
    }
    printf("%8s  %zu of %zu processes%s", "total", served, tree.count,
           order->options ? " changed\n" : ", ");
    if (!order->options)
        print_returned(bytes);
    if (failed > 0 || served == 0)
        fail(EXIT_FAILURE, "%zu of the %zu processes did not carry out the request",
             tree.count - served, tree.count);
    free(results);
    tree_free(&tree);
}

/* The process checks again; this is for the sake of the messages. */
static struct option_values check_options(const char *text, bool is_for_heap)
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
        if (is_for_heap && id != OPTION_LIMIT)
            fail(EXIT_USAGE, "set: \"%s\" cannot change for one heap: only \"limit\" can",
                 option->name);
        if (option->changes_nothing)
            notify("set: \"%s\" changes nothing: %s", option->name, option->help);
    }
    if (!any)
        fail(EXIT_USAGE, "set: %s names no option", quoted(text));
    return values;
}

static void warn_if_over(pid_t id, const struct order *order, const struct heap_choice *choice,
                         uint64_t in_use)
{
    /* A percentage is of that process's memory. */
    struct option_values values = {.process = id};
    settings_parse(&values, FROM_MONITOR, order->options, NULL, NULL);
    size_t limit = values.of[OPTION_LIMIT].number;
    if (!limit || in_use < limit)
        return;
    char flag[32] = "";
    if (order->heap)
        snprintf(flag, sizeof flag, "--heap %" PRIu32 " ", choice->heap.number);
    notify(
        "warning: the limit of %s is below the %s that process %d has in use%s: its requests for "
        "more memory fail from now on; 'multiheap set %s%d limit:0' lifts the limit",
        numeral_bytes(limit).text, numeral_bytes(in_use).text, id,
        order->heap ? " in that heap" : "", flag, id);
}

static struct answer ask(pid_t id, const char *request, const struct order *order)
{
    return order->is_tree ? client_ask(id, request) : client_ask_aloud(id, request);
}

static struct result set_in(pid_t id, const void *context)
{
    const struct order *order = context;
    struct heap_choice choice = {0};
    if (order->heap)
        choice = order->is_tree ? heap_choose(id, order->heap) : heap_demand(id, order->heap);
    if (choice.outcome != OUTCOME_DONE)
        return (struct result){.outcome = choice.outcome};
    /* First, since the process may not outlive the change. */
    struct snapshot *before =
        order->has_limit && !order->heap ? ask(id, REQUEST_STAT, order).snapshot : NULL;
    uint64_t in_use = (before ? before->total : choice.heap.figures)[FIGURE_IN_USE];
    free(before);

    char *request = format_text("%s" REQUEST_SET "%s", choice.prefix, order->options);
    struct answer answer = ask(id, request, order);
    free(request);
    if (answer.outcome == OUTCOME_DONE || (answer.was_sent && answer.outcome == OUTCOME_GONE))
        warn_if_over(id, order, &choice, in_use);
    if (answer.outcome == OUTCOME_DONE)
        warn_unless_in_use(id, true);
    return result_of(answer);
}

static void set_options(void)
{
    struct order order = read_flags();
    pid_t id = next_process_id();
    order.options = next_operand("the list of options");
    expect_no_more_operands();
    order.has_limit = check_options(order.options, order.heap != NULL).of[OPTION_LIMIT].number > 0;
    if (order.is_tree)
        order_tree(id, set_in, &order);
    else
        insist_on(id, set_in(id, &order));
}

static bool is_worth_setting(const struct option_spec *option)
{
    return monitor_may_set(option) && !option->changes_nothing && !option->is_for_debugging;
}

const struct verb set_verb = {
    .name = "set",
    .synopsis = "[--tree] [--heap NAME] PID OPTIONS",
    .summary = "Change the options of a monitored process.",
    .details = "  --tree       also change each descendant; a limit applies to each separately\n"
               "  --heap NAME  set the limit of one heap, by name or number\n"
               "\n"
               "OPTIONS is a list such as policy:3.1,align:64,limit:1G. Either all of the options\n"
               "take effect, or none does. Existing blocks are not affected.\n",
    .flags = (const struct option[]){{"tree", no_argument, NULL, 't'},
                                     {"heap", required_argument, NULL, 'H'},
                                     HELP_FLAG,
                                     {0}},
    .lists_option = is_worth_setting,
    .perform = set_options,
};

static struct result disclaim_in(pid_t id, const void *order)
{
    struct answer answer = ask(id, REQUEST_DISCLAIM, order);
    if (answer.outcome == OUTCOME_DONE)
        warn_unless_in_use(id, true);
    return result_of(answer);
}

static void disclaim(void)
{
    struct order order = read_flags();
    pid_t id = next_process_id();
    expect_no_more_operands();
    if (order.is_tree) {
        order_tree(id, disclaim_in, &order);
        return;
    }
    struct result result = disclaim_in(id, &order);
    insist_on(id, result);
    print_returned(result.bytes);
}

const struct verb disclaim_verb = {
    .name = "disclaim",
    .synopsis = "[--tree] PID",
    .summary = "Make a monitored process give its free memory back to the system.",
    .details = "  --tree  do the same in each descendant\n"
               "\n"
               "The process gives back every wholly free page, even from the caches of sleeping\n"
               "threads, and the command prints the number of bytes. The 3.1 policy keeps its\n"
               "freed blocks.\n",
    .flags = (const struct option[]){{"tree", no_argument, NULL, 't'}, HELP_FLAG, {0}},
    .perform = disclaim,
};
