/* What follows a reply. It takes nothing from the heaps. */
#ifndef SRC_MONITOR_ATTACHMENT_H
#define SRC_MONITOR_ATTACHMENT_H

#include <stdbool.h>
#include <stddef.h>

/* Starts as zeros. */
struct attachment {
    char *bytes;
    size_t size;
    size_t mapped_size; /* 0 if the bytes are a struct snapshot */
    bool is_short;      /* there was no memory for some of it */
};

void attachment_add(struct attachment *, const void *bytes, size_t size);
void attachment_add_text(struct attachment *, const char *text);
void attachment_release(struct attachment *);

#endif
