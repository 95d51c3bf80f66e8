#include <string.h>

#include "heaps/base/list.h"
#include "tests/unit/engine_support.h"

#define ITEMS 6

struct item {
    bool listed;
    struct link link;
};

static struct list list;
static struct item *order[ITEMS];
static size_t length;

static void add(struct item *item, bool in_front)
{
    (in_front ? list_push_front : list_push_back)(&list, &item->link);
    memmove(order + in_front, order, length * sizeof *order);
    order[in_front ? 0 : length] = item;
    length++;
}

static void leave_order(const struct item *item)
{
    size_t kept = 0;
    for (size_t nth = 0; nth < length; nth++) {
        if (order[nth] != item)
            order[kept++] = order[nth];
    }
    length = kept;
}

START_TEST(a_list_keeps_the_order_of_an_array_under_random_changes)
{
    struct item items[ITEMS] = {{0}};
    for (int step = 0; step < 10000; step++) {
        struct item *item = &items[random_below(ITEMS)];
        if (item->listed) {
            list_remove(&list, &item->link);
            leave_order(item);
        } else {
            add(item, random_below(2));
        }
        item->listed = !item->listed;
        if (length > 0 && random_below(3) == 0) {
            struct item *first = order[0];
            list_rotate(&list);
            leave_order(first);
            order[length++] = first;
        }
        size_t seen = 0;
        LIST_FOR_EACH (member, &list, struct item, link) {
            EXPECT_FOR(seen < length && member == order[seen], step, seen);
            EXPECT(member->link.next->previous == &member->link);
            seen++;
        }
        EXPECT_EQUAL(seen, length);
    }
}
END_TEST

CHECK_MAIN("list", a_list_keeps_the_order_of_an_array_under_random_changes)
