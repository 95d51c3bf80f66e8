/* A server on loopback with a busy thread and an idle one. It prints its port, and answers each
 * line of a connection: "lose" leaks 50 blocks, "keep" keeps many blocks, "stall" leaves a
 * thread inside realloc for good, and "filter" adds a seccomp filter. No EINTR is expected. */
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <netinet/in.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <unistd.h>

#define SEPARATE static __attribute__((noinline))

static void *volatile scratch, *volatile kept;
static volatile sig_atomic_t has_stalled;

SEPARATE void lose_request(void)
{
    for (int i = 0; i < 50; i++)
        scratch = malloc(100);
    scratch = NULL;
}

SEPARATE void clear_stack(void)
{
    volatile char unused[8192];
    for (size_t i = 0; i < sizeof unused; i++)
        unused[i] = 0;
}

SEPARATE void keep_many(void)
{
    for (int i = 0; i < 100000; i++) {
        void **block = malloc(sizeof *block);
        *block = kept;
        kept = (void *)block;
    }
}

/* Only its own stack and registers lead to its blocks. */
static void *work(void *unused)
{
    void *volatile held[16] = {0};
    for (size_t i = 0;; i++) {
        held[i % 16] = realloc(held[i % 16], 1 + i % 5000);
        free(malloc(40));
        if (i % 64 == 0)
            usleep(100);
    }
    return unused;
}

static void *wait_for_nothing(void *unused)
{
    struct epoll_event event;
    for (int fd = epoll_create1(0);;) {
        if (epoll_wait(fd, &event, 1, -1) < 0) {
#if defined(__x86_64__)
            abort();
#endif
        }
    }
    return unused;
}

static void stay(int signal)
{
    (void)signal;
    for (has_stalled = 1;;)
        pause();
}

/* realloc faults as it copies the block. */
static void *stall(void *unused)
{
    size_t page = (size_t)getpagesize();
    scratch = aligned_alloc(page, 2 * page);
    mprotect((char *)scratch + page, page, PROT_NONE);
    signal(SIGSEGV, stay);
    scratch = realloc(scratch, 100 * page);
    return unused;
}

static void obey(const char *line)
{
    pthread_t thread;
    struct sock_filter allow = BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW);
    if (strcmp(line, "lose\n") == 0) {
        lose_request();
    } else if (strcmp(line, "keep\n") == 0) {
        keep_many();
    } else if (strcmp(line, "stall\n") == 0) {
        for (pthread_create(&thread, NULL, stall, NULL); !has_stalled;)
            usleep(1000);
    } else if (strcmp(line, "filter\n") == 0) {
        prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0);
        prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &(struct sock_fprog){1, &allow});
    }
    clear_stack();
}

int main(void)
{
    alarm(120);
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t size = sizeof address;
    int listener = socket(AF_INET, SOCK_STREAM, 0);
    pthread_t thread;
    if (bind(listener, (struct sockaddr *)&address, size) != 0 || listen(listener, 1) != 0 ||
        getsockname(listener, (struct sockaddr *)&address, &size) != 0 ||
        pthread_create(&thread, NULL, work, NULL) != 0 ||
        pthread_create(&thread, NULL, wait_for_nothing, NULL) != 0)
        return EXIT_FAILURE;
    printf("%d\n", ntohs(address.sin_port));
    fflush(stdout);
    int connection = accept(listener, NULL, NULL);
    FILE *in = fdopen(connection, "r");
    for (char line[64]; fgets(line, sizeof line, in);) {
        obey(line);
        if (write(connection, "ok\n", 3) != 3)
            return EXIT_FAILURE;
    }
    return EXIT_SUCCESS;
}
