#include "src/trace/records/tally.h"

#include "src/trace/stacks/hash.h"
#include "src/trace/stacks/sort.h"
#include "src/trace/stacks/stack.h"

#define FIRST_CAPACITY 256

static struct total *slot_for(const struct tally *tally, uint32_t stack, size_t key)
{
    for (size_t index = hash_word(hash_word(0, stack), key) >> 32;; index++) {
        struct total *slot = &tally->slots[index & (tally->capacity - 1)];
        if (slot->blocks == 0 || (slot->stack == stack && slot->key == key))
            return slot;
    }
}

static void replace_slots(struct tally *tally, struct total *slots, size_t capacity)
{
    if (tally->slots)
        os_unmap(tally->slots, tally->capacity * sizeof *slots);
    tally->slots = slots;
    tally->capacity = capacity;
}

static bool grow(struct tally *tally)
{
    struct tally larger = {.capacity = max_size(2 * tally->capacity, FIRST_CAPACITY)};
    larger.slots = os_map(NULL, larger.capacity * sizeof *larger.slots);
    if (!larger.slots)
        return false;
    for (size_t i = 0; i < tally->capacity; i++) {
        if (tally->slots[i].blocks > 0)
            *slot_for(&larger, tally->slots[i].stack, tally->slots[i].key) = tally->slots[i];
    }
    replace_slots(tally, larger.slots, larger.capacity);
    return true;
}

void tally_add(struct tally *tally, const struct total *total)
{
    if (tally->count >= tally->capacity / 2 && !grow(tally)) {
        tally->is_incomplete = true;
        return;
    }
    struct total *slot = slot_for(tally, total->stack, total->key);
    if (slot->blocks == 0) {
        *slot = *total;
        tally->count++;
        return;
    }
    slot->blocks += total->blocks;
    slot->bytes += total->bytes;
    if (total->oldest.serial < slot->oldest.serial)
        slot->oldest = total->oldest;
}

void tally_add_record(struct tally *tally, const struct record *record, size_t key)
{
    tally_add(tally, &(struct total){record->stack, key, 1, record->size, *record});
}

const struct total *tally_find(const struct tally *tally, uint32_t stack, size_t key)
{
    const struct total *slot = tally->slots ? slot_for(tally, stack, key) : NULL;
    return slot && slot->blocks > 0 ? slot : NULL;
}

void tally_shorten_stacks(struct tally *tally, unsigned depth)
{
    struct tally merged = {.is_incomplete = tally->is_incomplete};
    for (size_t i = 0; i < tally->capacity; i++) {
        struct total total = tally->slots[i];
        if (total.blocks > 0) {
            total.stack = stack_shortened(total.stack, depth);
            tally_add(&merged, &total);
        }
    }
    tally_clear(tally);
    *tally = merged;
}

void tally_sort(struct tally *tally)
{
    size_t count = 0;
    for (size_t i = 0; i < tally->capacity; i++) {
        if (tally->slots[i].blocks > 0)
            tally->slots[count++] = tally->slots[i];
    }
    tally->count = count;
    struct keyed *order = count > 0 ? os_map(NULL, count * sizeof *order) : NULL;
    if (!order)
        return;
    /* At least half of the slots are spare. */
    struct total *unsorted = memcpy(tally->slots + count, tally->slots, count * sizeof *unsorted);
    for (size_t i = 0; i < count; i++)
        order[i] = (struct keyed){~unsorted[i].bytes, (uint64_t)unsorted[i].stack << 32 | i};
    sort_keyed(order, count);
    for (size_t i = 0; i < count; i++)
        tally->slots[i] = unsorted[(uint32_t)order[i].value];
    os_unmap(order, count * sizeof *order);
}

void tally_clear(struct tally *tally)
{
    replace_slots(tally, NULL, 0);
    *tally = (struct tally){0};
}
