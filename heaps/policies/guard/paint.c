#include "heaps/policies/guard/paint.h"

#include <string.h>

/* Not text, not a small number, and as a pointer not an address. */
#define PAINT ((char)0xfb)
#define LONGEST_LEADING_ZONE ((size_t)64)

static char *painted_start(const struct slot *slot)
{
    return slot->block - min_size((size_t)(slot->block - slot_start(slot)), LONGEST_LEADING_ZONE);
}

static void fill(char *start, const char *end)
{
    memset(start, PAINT, (size_t)(end - start));
}

void paint_apply(const struct slot *slot)
{
    fill(painted_start(slot), slot->block);
    fill(slot->state == SLOT_LIVE ? slot->block + slot->size : slot->block, slot_end(slot));
}

static bool is_intact(const char *start, const char *end)
{
    return start == end ||
           (*start == PAINT && !memcmp(start, start + 1, (size_t)(end - start) - 1));
}

const char *paint_find_damage(const struct slot *slot)
{
    const char *at = slot->state == SLOT_LIVE ? slot->block + slot->size : slot->block;
    if (!is_intact(at, slot_end(slot))) {
        while (at < slot_end(slot) - 1 && *at == PAINT)
            at++;
        return at;
    }
    if (is_intact(painted_start(slot), slot->block))
        return NULL;
    at = slot->block - 1;
    while (at > painted_start(slot) && *at == PAINT)
        at--;
    return at;
}
