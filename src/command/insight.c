#include "src/command/insight.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "src/command/command.h"
#include "src/command/samples.h"

#define GROWTH_MILLISECONDS 10000
#define LARGEST_EXACT_CLASS (34 * KIB)

/* Returns the new leader, whose label is still to be written, or NULL. */
static struct leader *rank(struct ranking *ranking, uint64_t bytes)
{
    int place = ranking->count;
    while (place > 0 && ranking->leaders[place - 1].bytes < bytes)
        place--;
    if (place == MOST_LEADERS)
        return NULL;
    ranking->count += ranking->count < MOST_LEADERS;
    struct leader *leader = &ranking->leaders[place];
    memmove(leader + 1, leader, (size_t)(ranking->count - 1 - place) * sizeof *leader);
    *leader = (struct leader){.bytes = bytes};
    return leader;
}

/* Large blocks are counted under the power of two that bounds them. */
static void rank_sizes(struct ranking *ranking, pid_t id)
{
    struct answer answer = client_ask(id, REQUEST_SIZES);
    struct cursor in = {answer.attachment, answer.attachment ? answer.bytes : 0};
    for (struct size_item item; cursor_take(&in, &item, sizeof item);) {
        struct leader *leader = rank(ranking, item.size * item.live);
        bool is_bound = item.size > LARGEST_EXACT_CLASS && (item.size & (item.size - 1)) == 0;
        if (leader)
            snprintf(leader->label, sizeof leader->label, "%" PRIu64 " of %s%s", item.live,
                     is_bound ? "up to " : "", numeral_bytes(item.size).text);
    }
    free(answer.attachment);
}

static void describe_stack(struct leader *leader, const struct sampled_stack *stack)
{
    size_t length = 0;
    for (unsigned nth = 0; nth < stack->raw.depth && length < sizeof leader->label; nth++) {
        char *label = frame_label(&stack->frames[nth]);
        length += (size_t)snprintf(leader->label + length, sizeof leader->label - length, "%s%s",
                                   nth ? " < " : "", label);
        free(label);
    }
    for (char *letter = leader->label; *letter; letter++) {
        if (*letter < ' ' || *letter > '~')
            *letter = '?';
    }
}

static void rank_stacks(struct insight *insight, pid_t id)
{
    struct answer answer = client_ask(id, REQUEST_PROFILE "0");
    struct samples samples;
    if (!answer.attachment || !samples_read(&samples, &answer))
        return;
    insight->is_sampling = samples.head.rate > 0;
    samples_merge(&samples);
    for (size_t nth = 0; nth < samples.count; nth++) {
        struct leader *leader = rank(&insight->stacks, (uint64_t)samples.stacks[nth].bytes);
        if (leader)
            describe_stack(leader, &samples.stacks[nth]);
    }
    samples_free(&samples);
}

void insight_update(struct insight *insight, pid_t id, const struct snapshot *snapshot,
                    uint64_t resident)
{
    if (insight->point_count == TREND_POINTS)
        memmove(insight->points, insight->points + 1,
                (size_t)--insight->point_count * sizeof *insight->points);
    insight->points[insight->point_count++] =
        (struct trend_point){os_milliseconds(), snapshot->total[FIGURE_IN_USE], resident};
    insight->sizes.count = insight->stacks.count = 0;
    insight->is_sampling = false;
    if (!snapshot->is_from_outside) {
        rank_sizes(&insight->sizes, id);
        rank_stacks(insight, id);
    }
}

struct numeral insight_growth(const struct insight *insight, bool of_process)
{
    struct numeral growth = {"-"};
    if (insight->point_count < 2)
        return growth;
    const struct trend_point *last = &insight->points[insight->point_count - 1], *first = last - 1;
    while (first > insight->points && last->time - first[-1].time <= GROWTH_MILLISECONDS)
        first--;
    uint64_t from = of_process ? first->resident : first->in_use,
             to = of_process ? last->resident : last->in_use;
    uint64_t rate =
        (to > from ? to - from : from - to) * 1000 / max_size(last->time - first->time, 1);
    snprintf(growth.text, sizeof growth.text, "%c%.16s/s", to < from ? '-' : '+',
             numeral_bytes(rate).text);
    return growth;
}
