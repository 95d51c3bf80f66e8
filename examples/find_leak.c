/* Finding a leak by environment. The program knows nothing of multiheap:
 *
 *     cc -g find_leak.c
 *     LD_PRELOAD=libmultiheap.so.1 MALLOCDEBUG=report_allocations ./a.out
 *
 * The report at exit shows 100 blocks from strdup in new_user, which free_user forgets. Give a
 * frame's offset to `addr2line -e a.out` for its line.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct user {
    char *name;
};

static struct user *new_user(const char *name)
{
    struct user *user = malloc(sizeof *user);
    if (!user || !(user->name = strdup(name)))
        exit(EXIT_FAILURE);
    return user;
}

static void free_user(struct user *user)
{
    free(user); // NOLINT(clang-analyzer-unix.Malloc): the leak
}

int main(void)
{
    for (int i = 0; i < 100; i++)
        free_user(new_user("Ada Lovelace"));
    puts("served 100 users");
    return EXIT_SUCCESS;
}
