/* Seccomp filters that single out a list of system calls. */
#ifndef SCENARIOS_SECCOMP_H
#define SCENARIOS_SECCOMP_H

#include <stddef.h>

struct call_list {
    int numbers[64];
    size_t length;
};

/* `names` is separated by commas. */
struct call_list parse_calls(const char *names);

/* Returns what seccomp(2) does. Skips the scenario if the kernel will not filter. */
int install_filter(const struct call_list *, unsigned listed_action, unsigned other_action,
                   unsigned flags);

/* Adds to the list what it takes to print and exit. Any other call, in any thread, then fails the
 * scenario. */
void allow_only(struct call_list *);

#endif
