#include "src/trace/leaks/lost_report.h"

#include "src/settings/debug_output.h"
#include "src/trace/leaks/group_text.h"
#include "src/trace/leaks/suppressions.h"

static struct total sum_of(const struct tally *groups, enum verdict verdict)
{
    struct total sum = {0};
    for (size_t i = 0; i < groups->count; i++) {
        if (groups->slots[i].key == verdict) {
            sum.bytes += groups->slots[i].bytes;
            sum.blocks += groups->slots[i].blocks;
        }
    }
    return sum;
}

static void write_sum(struct writer *out, struct total sum, const char *verdict)
{
    if (sum.blocks == 0)
        return;
    writer_text(out, "    ");
    group_write_amount(out, sum.bytes, sum.blocks);
    writer_text(out, verdict);
}

static void write_groups(struct writer *out, const struct tally *groups, enum verdict verdict,
                         const char *words)
{
    for (size_t i = 0; i < groups->count && !out->error; i++) {
        if (groups->slots[i].key == verdict)
            group_write(out, &groups->slots[i], words);
    }
}

static void write_report(struct writer *out, const void *subject)
{
    const struct findings *findings = subject;
    writer_text(out, "multiheap: ");
    if (findings->failure) {
        writer_text(out, "no search for leaks");
        group_write_process(out, findings->is_at_exit);
        writer_text(out, "    ");
        writer_text(out, findings->failure);
        if (findings->error) {
            writer_text(out, ": ");
            writer_text(out, error_text(findings->error));
        }
        writer_text(out, "\n");
        return;
    }
    const struct tally *groups = &findings->lost;
    struct total direct = sum_of(groups, VERDICT_DIRECT);
    struct total indirect = sum_of(groups, VERDICT_INDIRECT);
    group_write_amount(out, direct.bytes + indirect.bytes, direct.blocks + indirect.blocks);
    writer_text(out, " unreachable");
    group_write_process(out, findings->is_at_exit);
    write_sum(out, direct, " directly lost\n");
    write_sum(out, indirect, " indirectly lost\n");
    write_sum(out, sum_of(groups, VERDICT_SUPPRESSED), " suppressed, and not counted\n");
    if (findings->running_threads > 0) {
        writer_text(out, "multiheap: this may be inexact: ptrace could not stop ");
        writer_number(out, findings->running_threads);
        writer_text(out, " of the threads\n");
    }
    write_groups(out, groups, VERDICT_DIRECT, " directly lost,");
    write_groups(out, groups, VERDICT_INDIRECT, " indirectly lost,");
    if (direct.blocks > 0 || indirect.blocks > 0)
        writer_text(out, "\n");
}

/* Returns whether it has added any. */
static bool add_suppressed_stacks(struct tally *suppressed, const struct tally *lost)
{
    size_t before = suppressed->count;
    for (size_t i = 0; i < lost->capacity; i++) {
        const struct total *group = &lost->slots[i];
        if (group->blocks > 0 && group->key != VERDICT_SUPPRESSED &&
            suppressions_match(group->stack))
            tally_add(suppressed, &(struct total){.stack = group->stack, .blocks = 1});
    }
    return suppressed->count > before;
}

enum leak_outcome lost_report(unsigned stack_depth, const struct search_terms *terms,
                              struct writer *out)
{
    /* Matching allocates, so it comes between searches. Only threads that go on leaking need more
     * than two. */
    struct tally suppressed = {0};
    struct findings findings = search_for_leaks(terms, &suppressed);
    for (int round = 0; round < 8 && add_suppressed_stacks(&suppressed, &findings.lost); round++) {
        tally_clear(&findings.lost);
        findings = search_for_leaks(terms, &suppressed);
    }
    tally_clear(&suppressed);

    tally_shorten_stacks(&findings.lost, stack_depth);
    tally_sort(&findings.lost);
    findings.is_at_exit = terms->deadline == AT_EXIT;
    if (out)
        write_report(out, &findings);
    else
        debug_output_write(write_report, &findings);
    bool has_lost = sum_of(&findings.lost, VERDICT_DIRECT).blocks > 0 ||
                    sum_of(&findings.lost, VERDICT_INDIRECT).blocks > 0;
    tally_clear(&findings.lost);
    return findings.failure ? LEAKS_NOT_SEARCHED : has_lost ? LEAKS_FOUND : LEAKS_NONE;
}
