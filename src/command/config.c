/* multiheap config */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "src/command/client.h"
#include "src/command/command.h"
#include "src/command/remote.h"
#include "src/linking/redirect.h"
#include "src/report/destination.h"
#include "src/report/json.h"
#include "src/settings/environment.h"
#include "src/settings/implied.h"
#include "src/trace/stacks/stack.h"

/* Any other option starts as 0. */
static struct option_values default_values(void)
{
    struct engine_settings engine = engine_current_settings();
    return (struct option_values){.of = {
                                      [OPTION_MULTIHEAP].number = (size_t)engine.heap_count,
                                      [OPTION_SELECT].number = engine.selection,
                                      [OPTION_POLICY].number = engine.policy,
                                      [OPTION_ALIGN].number = engine.alignment,
                                      [OPTION_THREADCACHE].number = engine.thread_cache,
                                      [OPTION_TRIM_THRESHOLD].number = engine.retained,
                                      [OPTION_MMAP_THRESHOLD].number = SIZE_MAX,
                                      [OPTION_MMAP_MAX].number = SIZE_MAX,
                                      [OPTION_HUGEPAGES].number = engine.hugepages,
                                      [OPTION_GUARD_ALIGN].number = engine.guard.alignment,
                                      [OPTION_OUTPUT].number = DESTINATION_STDERR,
                                      [OPTION_STACK_DEPTH].number = STACK_DEFAULT_DEPTH,
                                      [OPTION_PROFILE_RATE].number = DEFAULT_PROFILE_RATE,
                                  }};
}

/* If `cause` is on, it gives `effect` this value in place of 0. */
static void follow(struct option_values *values, enum option_id cause, enum option_id effect,
                   size_t number)
{
    if (values->of[cause].number && !values->of[effect].number)
        values->of[effect] =
            (struct option_value){.origin = values->of[cause].origin, .number = number};
}

/* What the library does unasked is shown under the variable that brought it about. */
static void add_debugging_consequences(struct option_values *values)
{
    struct option_values given = *values;
    debug_add_implied_options(values);
    values->of[OPTION_OUTPUT] = given.of[OPTION_OUTPUT];
    if (given.of[OPTION_CATCH_OVERFLOW].origin == FROM_DEFAULT &&
        given.of[OPTION_POLICY].number == POLICY_GUARD)
        values->of[OPTION_CATCH_OVERFLOW].origin = given.of[OPTION_POLICY].origin;

    _Static_assert(POLICY_DEFAULT == 0 && LOG_DETAIL_OFF == 0, "follow replaces only these");
    follow(values, OPTION_CATCH_OVERFLOW, OPTION_POLICY, POLICY_GUARD);
    if (given.of[OPTION_POSTFREE_CHECKING].origin == FROM_DEFAULT)
        follow(values, OPTION_CATCH_OVERFLOW, OPTION_POSTFREE_CHECKING, true);
    follow(values, OPTION_RECORD_ALLOCATIONS, OPTION_LOG, LOG_DETAIL_PLAIN);
    follow(values, OPTION_REPORT_ALLOCATIONS, OPTION_LOG, LOG_DETAIL_PLAIN);
}

/* Options that only another version has are passed over. The texts stay in the attachment. */
static bool read_setting(struct cursor *in, struct option_values *values)
{
    struct setting_item item;
    const char *name, *file;
    if (!cursor_take(in, &item, sizeof item) || !(name = cursor_take_text(in)) ||
        !(file = cursor_take_text(in)) || item.origin >= ORIGIN_COUNT)
        return false;
    for (enum option_id id = 0; id < OPTION_COUNT; id++) {
        if (strcmp(name, option_specs[id].name) == 0 &&
            option_specs[id].is_for_debugging == item.is_for_debugging)
            values->of[id] =
                (struct option_value){item.origin, item.number, item.upper, {file, strlen(file)}};
    }
    return true;
}

/* The next best, for a process that cannot be asked. */
static bool read_environment_of(pid_t id, struct option_values *values)
{
    static char *entries[ORIGIN_COUNT * 4];
    char *path = format_text("/proc/%d/environ", id), *entry = NULL;
    struct remote remote = remote_look(id);
    FILE *file = remote.is_found || remote.is_mapped ? fopen(path, "re") : NULL;
    free(path);
    if (!file)
        return false;
    for (size_t count = 0, size = 0;
         count + 1 < sizeof entries / sizeof *entries && getdelim(&entry, &size, '\0', file) > 0;) {
        if (strncmp(entry, "MALLOC", strlen("MALLOC")) == 0)
            entries[count++] = format_text("%s", entry);
    }
    free(entry);
    fclose(file);
    values->process = id;
    environment_parse(values, entries, NULL, NULL);
    return true;
}

/* Returns the name of their source. */
static const char *read_settings_of(pid_t id, struct option_values *values)
{
    static struct answer answer;
    answer = client_ask_aloud(id, REQUEST_SETTINGS);
    for (struct cursor in = {answer.attachment, answer.bytes};
         answer.outcome == OUTCOME_DONE && in.left > 0;) {
        if (!read_setting(&in, values))
            answer.outcome = OUTCOME_GARBLED;
    }
    warn_unless_in_use(id, answer.outcome == OUTCOME_DONE);
    if (answer.outcome == OUTCOME_DONE)
        return "process";
    /* A garbled answer has left some of itself in the values. */
    if (answer.outcome == OUTCOME_GARBLED || !read_environment_of(id, values))
        fail(EXIT_FAILURE, "process %d %s", id, outcome_text(answer.outcome));
    notify("process %d %s", id, outcome_text(answer.outcome));
    notify("read from outside: this is what its environment gave it as it started");
    return "outside";
}

/* Of a process, or for 0 of this environment. */
static struct option_values effective_values(pid_t id, const char **source)
{
    struct option_values values = default_values();
    *source = id ? read_settings_of(id, &values) : "environment";
    if (!id)
        environment_parse(&values, environ, print_complaint, NULL);
    if (debug_is_asked_for(&values))
        add_debugging_consequences(&values);

    const struct option_value *ceiling = &values.of[OPTION_ARENA_MAX];
    if (ceiling->number > 0 && ceiling->number < values.of[OPTION_MULTIHEAP].number)
        values.of[OPTION_MULTIHEAP] = *ceiling;
    if (values.of[OPTION_ALIGN].number < MIN_ALIGNMENT)
        values.of[OPTION_ALIGN].number = MIN_ALIGNMENT;
    return values;
}

static bool is_file(enum option_id id, const struct option_value *value)
{
    enum value_kind kind = option_specs[id].kind;
    return (kind == VALUE_DESTINATION || kind == VALUE_FILE) && value->number == DESTINATION_FILE;
}

static bool is_on_request(enum option_id id, const struct option_value *value)
{
    return id == OPTION_PROFILE && value->number == PROFILE_ON_REQUEST;
}

static const char *explain_share(struct share share)
{
    static char text[128];
    snprintf(text, sizeof text, "the most bytes that the heaps may hold together: %g%% of %s",
             (double)share.amount / ONE_PERCENT,
             share.source == CAPACITY_OF_CGROUP_2   ? "the cgroup's memory.max"
             : share.source == CAPACITY_OF_CGROUP_1 ? "the cgroup's memory.limit_in_bytes"
                                                    : "the machine's memory");
    return text;
}

static const char *meaning_of(enum option_id id, const struct option_value *value)
{
    if (id == OPTION_LIMIT && share_of(value).amount)
        return explain_share(share_of(value));
    return is_on_request(id, value) ? "sample for 'multiheap profile', and write nothing at exit"
                                    : option_specs[id].help;
}

static char *spell_size(size_t size)
{
    int steps = 0;
    for (; size > 0 && size % 1024 == 0 && steps < 3; size /= 1024)
        steps++;
    return format_text("%zu%.*s", size, steps > 0, &" KMG"[steps]);
}

/* As the variable would take it; "-" for an option that has no value unless it is given one. */
static char *spell_value(enum option_id id, const struct option_value *value, bool with_units)
{
    const struct option_spec *option = &option_specs[id];
    bool has_no_default = option->changes_nothing || option->kind == VALUE_RANGE ||
                          option->kind == VALUE_FILE || id == OPTION_FAIL_AFTER;
    if (value->origin == FROM_DEFAULT && has_no_default)
        return format_text("-");
    if (is_on_request(id, value))
        return format_text("on");
    if (is_file(id, value))
        return format_text("%.*s", (int)value->file.length, value->file.start);
    for (const struct choice *choice = option->choices; choice && choice->word; choice++)
        if (choice->number == value->number)
            return format_text("%s", choice->word);
    if (option->kind == VALUE_RANGE)
        return format_text("%zu:%zu", value->number, value->upper);
    if (option->kind == VALUE_THRESHOLD && value->number == SIZE_MAX)
        return format_text("-1");
    return with_units ? spell_size(value->number) : format_text("%zu", value->number);
}

static const char *variable_of(const struct option_spec *option)
{
    return origin_specs[option->is_for_debugging ? FROM_MALLOCDEBUG : FROM_MALLOCOPTIONS].name;
}

static void print_text(const struct option_values *values)
{
    static const char row[] = "%-24s %-10s %-15s %s%s\n";
    const char *variable = NULL;
    for (enum option_id id = 0; id < OPTION_COUNT; id++) {
        const struct option_spec *option = &option_specs[id];
        const struct option_value *value = &values->of[id];
        if (variable != variable_of(option)) {
            fputs(variable ? "\n" : "", stdout);
            variable = variable_of(option);
            printf(row, variable, "value", "from", "meaning", "");
        }
        char *spelling = spell_value(id, value, true);
        printf(row, option->name, is_file(id, value) ? quoted(spelling) : spelling,
               origin_specs[value->origin].name, option->changes_nothing ? "changes nothing: " : "",
               meaning_of(id, value));
        free(spelling);
    }
}

static void print_json(const struct option_values *values, const char *source, bool is_refused)
{
    struct writer out = {.fd = STDOUT_FILENO};
    writer_text(&out, "{\"version\":" JSON_FORMAT_VERSION);
    json_write_string(&out, ",\"source\":", source);
    writer_text(&out, ",\"redirection_refused\":");
    writer_text(&out, is_refused ? "true" : "false");
    writer_text(&out, ",\"settings\":[");
    for (enum option_id id = 0; id < OPTION_COUNT; id++) {
        const struct option_spec *option = &option_specs[id];
        char *spelling = spell_value(id, &values->of[id], false);
        json_write_string(&out, id == 0 ? "{\"name\":" : ",{\"name\":", option->name);
        json_write_string(&out, ",\"variable\":", variable_of(option));
        json_write_string(&out, ",\"value\":", spelling);
        json_write_string(&out, ",\"from\":", origin_specs[values->of[id].origin].name);
        json_write_string(&out, ",\"meaning\":", meaning_of(id, &values->of[id]));
        writer_text(&out, ",\"changes_nothing\":");
        writer_text(&out, option->changes_nothing ? "true}" : "false}");
        free(spelling);
    }
    writer_text(&out, "]}\n");
    flush_writer(&out);
}

static void config(void)
{
    enum report_format format = REPORT_TEXT;
    while (next_flag() != -1)
        format = read_format(optarg);
    pid_t id = *remaining_operands() ? next_process_id() : 0;
    expect_no_more_operands();
    if (format == REPORT_OPENMETRICS)
        fail(EXIT_USAGE, "settings are not metrics: use --format text or json");

    const char *source;
    struct option_values values = effective_values(id, &source);
    bool is_refused =
        id ? remote_look(id).beacon.redirection_was_refused : redirect_would_be_refused();
    if (is_refused)
        notify("warning: the system will not let libc's malloc be redirected; if a plugin binds "
               "to it, the plugin and the program must not free each other's blocks");
    if (format == REPORT_JSON)
        print_json(&values, source, is_refused);
    else
        print_text(&values);
}

const struct verb config_verb = {
    .name = "config",
    .synopsis = "[--format FORMAT] [PID]",
    .summary = "Show the settings of a process, or those that this environment gives.",
    .details = "  --format FORMAT  text (the default) or json\n"
               "\n"
               "Each row gives a setting's value and where it came from, and says if the option\n"
               "changes nothing. Options that would be ignored are listed on standard error.\n",
    .flags = (const struct option[]){{"format", required_argument, NULL, 'f'}, HELP_FLAG, {0}},
    .perform = config,
};
