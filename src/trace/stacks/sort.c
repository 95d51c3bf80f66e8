#include "src/trace/stacks/sort.h"

#include <stdbool.h>

static bool precedes(struct keyed a, struct keyed b)
{
    return a.key != b.key ? a.key < b.key : a.value < b.value;
}

static void sift_down(struct keyed *items, size_t count, size_t hole, struct keyed item)
{
    for (size_t child; (child = 2 * hole + 1) < count; hole = child) {
        if (child + 1 < count && precedes(items[child], items[child + 1]))
            child++;
        if (!precedes(item, items[child]))
            break;
        items[hole] = items[child];
    }
    items[hole] = item;
}

void sort_keyed(struct keyed *items, size_t count)
{
    for (size_t parent = count / 2; parent-- > 0;)
        sift_down(items, count, parent, items[parent]);
    while (count-- > 1) {
        struct keyed last = items[count];
        items[count] = items[0];
        sift_down(items, count, 0, last);
    }
}

size_t count_keys_up_to(const struct keyed *items, size_t count, uint64_t key)
{
    size_t low = 0;
    while (low < count) {
        size_t middle = low + (count - low) / 2;
        if (items[middle].key <= key)
            low = middle + 1;
        else
            count = middle;
    }
    return low;
}
