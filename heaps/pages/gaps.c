#include "heaps/pages/gaps.h"

#define MOST_GAPS 4096

static struct gap table[MOST_GAPS] SET_ASIDE; /* in address order */
static size_t count;

size_t gaps_count(void)
{
    return count;
}

static size_t first_from(const char *address)
{
    size_t low = 0, high = count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (table[middle].start < address)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static struct gap take_out(size_t index)
{
    struct gap taken = table[index];
    for (count--; index < count; index++)
        table[index] = table[index + 1];
    return taken;
}

struct gap gaps_add(struct gap added)
{
    size_t index = first_from(added.start);
    char *end = added.start + added.size;
    /* One overlaps if the kernel put a mapping of ours there unasked. */
    if (index > 0 && table[index - 1].start + table[index - 1].size >= added.start)
        index--;
    while (index < count && table[index].start <= end) {
        struct gap neighbour = take_out(index);
        if (neighbour.start < added.start)
            added.start = neighbour.start;
        if (neighbour.start + neighbour.size > end)
            end = neighbour.start + neighbour.size;
    }
    added.size = (size_t)(end - added.start);
    if (count < MOST_GAPS) {
        for (size_t later = count++; later > index; later--)
            table[later] = table[later - 1];
        table[index] = added;
    }
    return added;
}

struct gap gaps_find(const char *start, size_t size)
{
    for (size_t index = first_from(start); index < count && (!start || table[index].start == start);
         index++) {
        if (table[index].size >= size)
            return table[index];
    }
    return (struct gap){NULL, 0};
}

void gaps_fill(const char *start, size_t size)
{
    size_t index = first_from(start);
    if (index == count || table[index].start != start)
        return;
    if (size >= table[index].size)
        take_out(index);
    else
        table[index] = (struct gap){table[index].start + size, table[index].size - size};
}
