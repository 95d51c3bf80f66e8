#include "src/debug/matching.h"

#include "src/debug/diagnosis.h"
#include "src/debug/fault.h"

bool frees_are_matched;

struct mismatch {
    struct guarded_block block;
    struct release release;
};

/* Only the operators have to be given the same alignment twice. */
static uint8_t label_for(enum family family, size_t alignment)
{
    bool is_aligned = family != FAMILY_MALLOC && alignment > 0;
    return (uint8_t)(family + FAMILIES * (is_aligned ? 1 + floor_log2(alignment) : 0));
}

static size_t alignment_in(uint8_t label)
{
    return label < FAMILIES ? 0 : (size_t)1 << (label / FAMILIES - 1);
}

void matching_note_new(const void *block, enum family family, size_t alignment)
{
    engine_label_guarded(block, label_for(family, alignment));
}

static void write_amount(struct writer *out, const char *words, size_t amount)
{
    writer_text(out, words);
    writer_number(out, amount);
}

static void write_mismatch(struct writer *out, const void *subject)
{
    static const char makers[FAMILIES][8] = {"malloc", "new", "new[]"};
    static const char takers[FAMILIES][16] = {"free or realloc", "delete", "delete[]"};
    const struct guarded_block *block = &((const struct mismatch *)subject)->block;
    const struct release *release = &((const struct mismatch *)subject)->release;
    bool is_sized_free = release->family == FAMILY_MALLOC && release->has_size;
    writer_text(out, "multiheap: mismatched free of ");
    writer_address(out, block->start);
    writer_text(out, ": allocated by ");
    writer_text(out, makers[block->label % FAMILIES]);
    if (alignment_in(block->label))
        write_amount(out, " with alignment ", alignment_in(block->label));
    writer_text(out, ", given to ");
    writer_text(out, is_sized_free ? "free" : takers[release->family]);
    if (release->has_size)
        write_amount(out, " with size ", release->size);
    if (release->alignment)
        write_amount(out, release->has_size ? " and alignment " : " with alignment ",
                     release->alignment);
    writer_text(out, "\n");
    diagnosis_write_details(out, block->start);
}

static bool matches(const struct guarded_block *block, struct release release)
{
    return block->label == label_for(release.family, release.alignment) &&
           (!release.has_size || release.size == block->size) &&
           (!release.alignment || (uintptr_t)block->start % release.alignment == 0);
}

bool matching_allows(const void *block, struct release release)
{
    struct mismatch found = {.release = release};
    /* What is not a live block gets a better report from the free itself. */
    if (!engine_heap_of(block) || !engine_describe_guarded(block, &found.block) ||
        found.block.is_freed || engine_free_is_waiting(block))
        return true;
    if (!matches(&found.block, release)) {
        fault_handle_as(ERROR_NEVER_ALLOCATED, block, write_mismatch, &found);
        return false;
    }
    if (found.block.label)
        engine_label_guarded(block, 0);
    return true;
}
