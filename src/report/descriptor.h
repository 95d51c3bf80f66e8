/* Descriptors that the library holds in a program that does not know of them. The program may close
 * one and get its number for a file of its own, so each is checked before every use. No call
 * changes errno. */
#ifndef SRC_REPORT_DESCRIPTOR_H
#define SRC_REPORT_DESCRIPTOR_H

#include <stdbool.h>
#include <sys/types.h>

/* All zeros is none. */
struct descriptor {
    bool is_held;
    int fd;
    dev_t device;
    ino_t inode;
};

/* Remembers what `fd` is open on; none if it is not open. */
struct descriptor descriptor_note(int fd);

/* A close-on-exec copy with a number that the program is unlikely to want, or none. */
struct descriptor descriptor_copy_aside(const struct descriptor *);

bool descriptor_is_ours(const struct descriptor *);

/* Forgets it, and closes it if it is still ours. */
void descriptor_close(struct descriptor *);

#endif
