/* A service with a slow leak, to follow with `multiheap profile`: see docs/growing.md.
 *
 *     cc -g -O0 growing_service.c $(pkg-config --cflags --libs multiheap)
 *     multiheap run --monitor -- ./a.out &
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

struct session {
    struct session *next;
    char cookies[2000];
};

static struct session *sessions;
static char *pages[256];

/* Nothing ever closes a session. */
static void open_session(void)
{
    struct session *session = calloc(1, sizeof *session);
    if (session) {
        session->next = sessions;
        sessions = session;
    }
}

static void cache_page(unsigned number)
{
    free(pages[number % 256]);
    pages[number % 256] = malloc(30000);
    if (pages[number % 256])
        memset(pages[number % 256], ' ', 30000);
}

int main(int count, char **arguments)
{
    unsigned requests = count > 1 ? (unsigned)strtoul(arguments[1], NULL, 10) : 200000;
    for (unsigned request = 0; request < requests; request++) {
        open_session();
        cache_page(request);
        usleep(250);
    }
    printf("served %u requests\n", requests);
    return 0;
}
