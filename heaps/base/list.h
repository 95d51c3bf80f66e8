/* An intrusive circular list whose head is one pointer. Zero is the empty list. */
#ifndef HEAPS_BASE_LIST_H
#define HEAPS_BASE_LIST_H

#include "heaps/os/compiler.h"

struct link {
    struct link *next;
    struct link *previous;
};

struct list {
    struct link *first;
};

static inline void list_push_back(struct list *list, struct link *link)
{
    struct link *first = list->first;
    if (!first) {
        list->first = link->next = link->previous = link;
        return;
    }
    link->next = first;
    link->previous = first->previous;
    first->previous->next = link;
    first->previous = link;
}

static inline void list_push_front(struct list *list, struct link *link)
{
    list_push_back(list, link);
    list->first = link;
}

static inline void list_remove(struct list *list, struct link *link)
{
    link->previous->next = link->next;
    link->next->previous = link->previous;
    if (list->first == link)
        list->first = link->next == link ? NULL : link->next;
}

/* The first item becomes the last. */
static inline void list_rotate(struct list *list)
{
    list->first = list->first->next;
}

static inline void *list_item(struct link *link, size_t offset)
{
    return link ? (char *)link - offset : NULL;
}

static inline struct link *list_after(const struct list *list, const struct link *link)
{
    return link->next == list->first ? NULL : link->next;
}

#define LIST_FIRST_ITEM(list, type, member) \
    ((type *)list_item((list)->first, offsetof(type, member)))

#define LIST_NEXT_ITEM(list, item, type, member) \
    ((type *)list_item(list_after(list, &(item)->member), offsetof(type, member)))

/* The body must not remove `item`. */
// NOLINTBEGIN(bugprone-macro-parentheses)
#define LIST_FOR_EACH(item, list, type, member)                  \
    for (type *item = LIST_FIRST_ITEM(list, type, member); item; \
         item = LIST_NEXT_ITEM(list, item, type, member))
// NOLINTEND(bugprone-macro-parentheses)

#endif
