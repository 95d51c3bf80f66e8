#include "src/monitor/requests.h"

#include <string.h>

#include "src/monitor/sampling.h"
#include "src/report/snapshot.h"
#include "src/settings/settings.h"
#include "src/trace/leaks/leaks.h"

static enum reply_status set_options(const char *text, settings_applier *apply)
{
    struct option_values values = {0};
    if (settings_parse(&values, FROM_MONITOR, text, NULL, NULL) > 0)
        return REPLY_BAD_REQUEST;
    for (enum option_id id = 0; id < OPTION_COUNT; id++)
        if (values.of[id].origin != FROM_DEFAULT && !monitor_may_set(&option_specs[id]))
            return REPLY_BAD_REQUEST;
    return apply(&values) ? REPLY_DONE : REPLY_NOT_ADOPTED;
}

static void attach_snapshot(struct attachment *attachment)
{
    struct snapshot *snapshot = snapshot_take();
    attachment->size = snapshot ? snapshot_size(snapshot->heap_count) : 0;
    attachment->is_short = !snapshot;
    STORE_RELEASE(attachment->bytes, (char *)snapshot);
}

static void attach_settings(struct attachment *attachment)
{
    for (enum option_id id = 0; id < OPTION_COUNT; id++) {
        const struct option_spec *option = &option_specs[id];
        struct option_value value = sampling_amend_setting(id, settings_given(id));
        /* The default depends on the process's own processors. */
        if (id == OPTION_MULTIHEAP)
            value.number = (size_t)engine_current_settings().heap_count;
        else if (value.origin == FROM_DEFAULT)
            continue;
        struct destination file = {.kind = DESTINATION_NONE};
        settings_destination(id, &file);
        struct setting_item item = {value.number, value.upper, value.origin,
                                    option->is_for_debugging};
        attachment_add(attachment, &item, sizeof item);
        attachment_add_text(attachment, option->name);
        attachment_add_text(attachment, file.kind == DESTINATION_FILE ? file.path : "");
    }
}

static void attach_sizes(struct attachment *attachment)
{
    struct size_item items[MAX_SIZE_COUNTS];
    size_t count = 0;
    struct heap_stats heap;
    struct size_counts sizes;
    for (int cursor = 0; engine_next_heap_stats(&cursor, &heap, &sizes);) {
        for (const struct size_count *size = sizes.items; size < sizes.items + sizes.length;
             size++) {
            size_t nth = 0;
            while (nth < count && items[nth].size != size->size)
                nth++;
            if (nth < count)
                items[nth].live += size->live;
            else if (size->live > 0 && count < MAX_SIZE_COUNTS)
                items[count++] = (struct size_item){size->size, size->live};
        }
    }
    if (count > 0)
        attachment_add(attachment, items, count * sizeof *items);
}

static void attach_bytes(void *attachment, const void *bytes, size_t size)
{
    attachment_add(attachment, bytes, size);
}

static NOINLINE void attach_survey(struct attachment *attachment)
{
    engine_survey(&(struct heap_survey){.write = attach_bytes, .context = attachment});
}

static void attach_leaks(struct attachment *attachment, unsigned seconds)
{
    uint32_t outcome = LEAKS_NOT_SEARCHED;
    attachment_add(attachment, &outcome, sizeof outcome);
    if (attachment->is_short)
        return;
    struct writer out = {.sink = attach_bytes, .sink_context = attachment};
    outcome = leaks_report_now(&out, seconds);
    writer_flush(&out);
    memcpy(attachment->bytes, &outcome, sizeof outcome);
}

static const char *after(const char *request, const char *verb)
{
    return strncmp(request, verb, strlen(verb)) == 0 ? request + strlen(verb) : NULL;
}

static bool has_number(const char *request, const char *verb, size_t *number)
{
    const char *rest = after(request, verb);
    return rest && span_number((struct span){rest, strlen(rest)}, number) == NUMBER_VALID;
}

/* Takes a number and the blank after it. */
static bool take_number(const char **text, size_t *number)
{
    const char *blank = strchr(*text, ' ');
    if (!blank ||
        span_number((struct span){*text, (size_t)(blank - *text)}, number) != NUMBER_VALID)
        return false;
    *text = blank + 1;
    return true;
}

static struct heap *find_heap(size_t number, size_t name_hash)
{
    struct heap_stats stats;
    char name[HEAP_NAME_SIZE];
    if (number >= MAX_HEAPS || !engine_heap_stats((int)number, &stats, NULL))
        return NULL;
    snapshot_name_heap(name, &stats);
    return monitor_name_hash(name) == name_hash ? engine_heap_at((int)number) : NULL;
}

static void keep_heaps_apart(struct engine_settings *settings, const void *unused)
{
    (void)unused;
    settings->heaps_were_chosen = true;
}

static enum reply_status set_heap_options(struct heap *heap, const char *text)
{
    struct option_values values = {0};
    if (settings_parse(&values, FROM_MONITOR, text, NULL, NULL) > 0)
        return REPLY_BAD_REQUEST;
    for (enum option_id id = 0; id < OPTION_COUNT; id++)
        if ((values.of[id].origin != FROM_DEFAULT) != (id == OPTION_LIMIT))
            return REPLY_BAD_REQUEST;
    size_t limit = values.of[OPTION_LIMIT].number;
    /* Otherwise the heap's threads could reuse other automatic heaps' blocks, past its limit. */
    if (limit && !engine_heap_is_created(heap) && !engine_configure(keep_heaps_apart, NULL))
        return REPLY_NOT_ADOPTED;
    engine_heap_set_limit(heap, limit);
    if (engine_heap_exists(heap))
        return REPLY_DONE;
    /* It was destroyed meanwhile, and its record will serve another heap. */
    engine_heap_set_limit(heap, 0);
    return REPLY_NO_SUCH_HEAP;
}

static enum reply_status serve_heap(const char *request, struct attachment *attachment)
{
    size_t number, name_hash, mark;
    if (!take_number(&request, &number) || !take_number(&request, &name_hash))
        return REPLY_BAD_REQUEST;
    struct heap *heap = find_heap(number, name_hash);
    if (!heap)
        return REPLY_NO_SUCH_HEAP;
    if (after(request, REQUEST_SET))
        return set_heap_options(heap, after(request, REQUEST_SET));
    if (!has_number(request, REQUEST_PROFILE, &mark))
        return REPLY_BAD_REQUEST;
    sampling_attach_live(attachment, heap, mark);
    return REPLY_DONE;
}

struct reply request_carry_out(const char *request, struct attachment *attachment,
                               settings_applier *apply)
{
    size_t number;
    if (strcmp(request, REQUEST_DISCLAIM) == 0)
        return reply_of(REPLY_DONE, engine_disclaim());
    if (after(request, REQUEST_SET))
        return reply_of(set_options(after(request, REQUEST_SET), apply), 0);

    enum reply_status status = REPLY_DONE;
    if (strcmp(request, REQUEST_STAT) == 0)
        attach_snapshot(attachment);
    else if (after(request, REQUEST_HEAP))
        status = serve_heap(after(request, REQUEST_HEAP), attachment);
    else if (strcmp(request, REQUEST_SETTINGS) == 0)
        attach_settings(attachment);
    else if (strcmp(request, REQUEST_SIZES) == 0)
        attach_sizes(attachment);
    else if (strcmp(request, REQUEST_SURVEY) == 0)
        attach_survey(attachment);
    else if (has_number(request, REQUEST_SAMPLE, &number) &&
             number <= option_specs[OPTION_PROFILE_RATE].max)
        sampling_start(attachment, number);
    else if (strcmp(request, REQUEST_STOP_SAMPLING) == 0)
        sampling_stop(attachment);
    else if (has_number(request, REQUEST_PROFILE, &number))
        sampling_attach_live(attachment, NULL, number);
    else if (strcmp(request, REQUEST_PEAK) == 0)
        sampling_attach_peak(attachment);
    else if (strcmp(request, REQUEST_EVER) == 0)
        sampling_attach_ever(attachment);
    else if (has_number(request, REQUEST_LEAKS, &number) && number <= MOST_SEARCH_SECONDS)
        attach_leaks(attachment, (unsigned)number);
    else
        return reply_of(REPLY_BAD_REQUEST, 0);
    if (!attachment->is_short)
        return reply_of(status, attachment->size);
    attachment_release(attachment);
    return reply_of(REPLY_NO_MEMORY, 0);
}
