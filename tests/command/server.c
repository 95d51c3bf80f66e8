/* A pre-forking server on loopback. It loads a table that its workers share, prints its port and
 * their ids, and ends when its input does. A request is a line "WORD MIB"; the answer is the id of
 * the worker that served it. */
#include <arpa/inet.h>
#include <multiheap.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <unistd.h>

#define WORKERS 3
#define TABLE_MIB 32
#define BLOCK_SIZE 256

static void *volatile kept;
static mh_heap *sessions, *pages;

/* Fills so many MiB with blocks, and then frees all but one in `one_kept_in`. */
static void fill(size_t mebibytes, size_t one_kept_in)
{
    void **chain = NULL;
    for (size_t left = (mebibytes << 20) / BLOCK_SIZE; left > 0; left--) {
        void **block = malloc(BLOCK_SIZE);
        *block = chain;
        chain = block;
    }
    for (size_t nth = 0; chain; nth++) {
        void **next = *chain;
        if (nth % one_kept_in)
            free(chain);
        else
            kept = chain;
        chain = next;
    }
}

#define FILLER(name, heap)                                      \
    __attribute__((noinline)) static int name(size_t mebibytes) \
    {                                                           \
        for (size_t left = mebibytes * 16; left > 0; left--) {  \
            if (!(kept = mh_heap_malloc(heap, 65536)))          \
                return 0;                                       \
        }                                                       \
        return 1;                                               \
    }

FILLER(open_sessions, sessions)
FILLER(cache_pages, pages)

static void map(size_t size, int sharing)
{
    memset(mmap(NULL, size, PROT_READ | PROT_WRITE, sharing | MAP_ANONYMOUS, -1, 0), 1, size);
}

static int obey(const char *word, size_t mebibytes)
{
    if (strcmp(word, "keep") == 0)
        fill(mebibytes, 1);
    else if (strcmp(word, "scatter") == 0)
        fill(mebibytes, 8);
    else if (strcmp(word, "thin") == 0)
        fill(mebibytes, 256);
    else if (strcmp(word, "reserve") == 0)
        kept = calloc(mebibytes, 1 << 20);
    else if (strcmp(word, "map") == 0)
        map(mebibytes << 20, MAP_PRIVATE);
    else if (strcmp(word, "share") == 0)
        map(mebibytes << 20, MAP_SHARED);
    else
        return strcmp(word, "sessions") == 0 ? open_sessions(mebibytes) : cache_pages(mebibytes);
    return 1;
}

/* Like most servers' workers, it allocates a little even while idle. */
static void work(int listener)
{
    struct pollfd waits[] = {{.fd = listener, .events = POLLIN}, {.fd = 0, .events = POLLIN}};
    while (poll(waits, 2, 5) >= 0 && !waits[1].revents) {
        for (int left = 50; left > 0; left--)
            free(kept = malloc(100));
        int client = accept(listener, NULL, NULL);
        char line[64] = "", *rest = line;
        if (client < 0)
            continue;
        if (read(client, line, sizeof line - 1) > 0 && strchr(line, ' ')) {
            const char *word = strsep(&rest, " ");
            dprintf(client, "%d\n", obey(word, strtoul(rest, NULL, 10)) ? getpid() : 0);
        }
        close(client);
    }
}

/* The first argument is room for the workers' titles, and the second is how many to start. */
int main(int count, char **arguments)
{
    struct sockaddr_in address = {AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t length = sizeof address;
    int listener = socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK, 0);
    if (count != 3 || bind(listener, (struct sockaddr *)&address, length) || listen(listener, 8) ||
        getsockname(listener, (struct sockaddr *)&address, &length))
        return 1;
    sessions = mh_heap_create("sessions \"\033[2J", NULL);
    pages = mh_heap_create("pages", NULL);
    fill(TABLE_MIB, 1);
    dprintf(1, "%d", ntohs(address.sin_port));
    for (long nth = 0; nth < WORKERS && nth < strtol(arguments[2], NULL, 10); nth++) {
        pid_t worker = fork();
        if (worker == 0) {
            arguments[1][strlen(arguments[1]) - 1] = (char)('0' + nth);
            work(listener);
            _exit(0);
        }
        dprintf(1, " %d", worker);
    }
    dprintf(1, "\n");
    return getchar() != EOF;
}
