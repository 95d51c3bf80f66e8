/* A process to watch. It obeys one order to a line of its input, and answers each with a number. */
#include <errno.h>
#include <fcntl.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <multiheap.h>
#include <pthread.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#define HIGHEST_DESCRIPTOR 900

static void *obey_orders(void *unused);

/* "HEX BYTES [OPTIONS]": a heap whose name is given in hexadecimal, with one block. */
static long create(char *words)
{
    char name[256] = "";
    const char *digits = strsep(&words, " ");
    for (size_t i = 0; digits[2 * i] && i + 1 < sizeof name; i++)
        name[i] = (char)strtol((char[]){digits[2 * i], digits[2 * i + 1], '\0'}, NULL, 16);
    size_t size = strtoul(strsep(&words, " "), NULL, 10);
    mh_heap *heap = mh_heap_create(name, words);
    return heap && mh_heap_malloc(heap, size) ? mh_heap_number(heap) : -1;
}

static long create_many(char *count)
{
    for (long i = strtol(count, NULL, 10); i > 0; i--)
        if (!mh_heap_malloc(mh_heap_create(NULL, NULL), 100))
            return -1;
    return 0;
}

static void *churn_heaps(void *unused)
{
    mh_heap *heaps[50] = {0};
    for (size_t turn = 0;; turn++) {
        mh_heap **heap = &heaps[turn * 7 % 50];
        if (*heap)
            mh_heap_destroy(*heap);
        *heap = turn % 3 ? mh_heap_create("brief", NULL) : NULL;
        if (*heap && !mh_heap_malloc(*heap, turn % 100000))
            return unused;
        if (turn % 64 == 0)
            usleep(100);
    }
}

static long churn(char *unused)
{
    pthread_t thread;
    return pthread_create(&thread, NULL, churn_heaps, unused);
}

/* Returns the block's address. */
static long keep(char *size)
{
    static void *block;
    size_t bytes = strtoul(size, NULL, 10);
    block = malloc(bytes);
    return block ? (long)(uintptr_t)memset(block, 1, bytes) : 0;
}

/* Two callers for a profile to tell apart. Each returns a chain of so many MiB. */
#define HOARDER(name, block_size)                                                                \
    __attribute__((noinline)) static long name(char *mebibytes)                                  \
    {                                                                                            \
        void **chain = NULL;                                                                     \
        for (long left = (strtol(mebibytes, NULL, 10) << 20) / (block_size); left > 0; left--) { \
            void **block = malloc(block_size);                                                   \
            if (!block)                                                                          \
                break;                                                                           \
            *block = chain;                                                                      \
            chain = block;                                                                       \
        }                                                                                        \
        return (long)(uintptr_t)chain;                                                           \
    }

HOARDER(hoard_small, 512)
HOARDER(hoard_large, 65536)

static long release_chain(char *address)
{
    for (void **chain = (void **)(uintptr_t)strtoul(address, NULL, 10), **next; chain;
         chain = next) {
        next = *chain;
        free(chain);
    }
    return 0;
}

static long release(char *address)
{
    free((void *)(uintptr_t)strtoul(address, NULL, 10));
    return 0;
}

static long configure(char *options)
{
    return mh_configure(options);
}

/* "FORMAT PATH"; -1 if errno changes. */
static long report(char *words)
{
    int format = (int)strtol(words, &words, 10);
    int fd = open(words + 1, O_WRONLY | O_CREAT | O_TRUNC, 0666);
    errno = EDOM;
    int error = mh_report(fd, format);
    bool kept_errno = errno == EDOM;
    close(fd);
    return kept_errno ? error : -1;
}

static long report_to_closed_pipe(char *unused)
{
    (void)unused;
    int ends[2];
    return pipe(ends) || close(ends[0]) ? -1 : mh_report(ends[1], MH_REPORT_TEXT);
}

static long forbid_mappings(char *unused)
{
    (void)unused;
    return setrlimit(RLIMIT_AS, &(struct rlimit){0, 0});
}

static long forbid_mincore(char *unused)
{
    (void)unused;
    struct sock_filter steps[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_mincore, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_KILL_PROCESS),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };
    return prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) ||
           prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &(struct sock_fprog){4, steps});
}

static long become(char *user)
{
    return setgid((gid_t)strtol(user, NULL, 10)) || setuid((uid_t)strtol(user, NULL, 10));
}

static long allow_tracing(char *unused)
{
    (void)unused;
    return prctl(PR_SET_DUMPABLE, 1, 0, 0, 0);
}

static long retitle(char *title)
{
    memcpy(program_invocation_short_name, title, strlen(title) + 1);
    return 0;
}

static long pose_as(char *user)
{
    return seteuid((uid_t)strtol(user, NULL, 10));
}

/* The child waits for its parent to end; given any word, it allocates meanwhile. */
static long fork_child(char *is_busy)
{
    pid_t child = fork();
    if (child != 0)
        return child;
    for (pid_t parent = getppid(); getppid() == parent;) {
        usleep(20000);
        if (is_busy)
            free(malloc(100));
    }
    _exit(0);
}

/* Puts a file on every number, the monitor's included. */
static long take_descriptors(char *path)
{
    int file = open(path, O_RDWR | O_CREAT, 0666);
    for (int fd = STDERR_FILENO + 1; fd <= HIGHEST_DESCRIPTOR; fd++)
        if (dup2(file, fd) != fd)
            return -1;
    return 0;
}

static long count_lost_descriptors(char *unused)
{
    (void)unused;
    long lost = 0;
    for (int fd = STDERR_FILENO + 1; fd <= HIGHEST_DESCRIPTOR; fd++)
        lost += fcntl(fd, F_GETFD) != 0;
    return lost;
}

/* The child takes over the orders. */
static long daemonise(char *unused)
{
    (void)unused;
    if (fork() != 0)
        _exit(0);
    setsid();
    for (int fd = STDERR_FILENO + 1; fd <= HIGHEST_DESCRIPTOR; fd++)
        close(fd);
    return getpid();
}

static long execute_again(char *unused)
{
    (void)unused;
    return execl("/proc/self/exe", "subject", NULL);
}

static long leave_main_thread(char *unused)
{
    pthread_t thread;
    pthread_create(&thread, NULL, obey_orders, unused);
    pthread_exit(NULL);
}

static const struct {
    const char *word;
    long (*obey)(char *rest);
} orders[] = {
    {"create", create},
    {"create-many", create_many},
    {"churn", churn},
    {"keep", keep},
    {"hoard-small", hoard_small},
    {"hoard-large", hoard_large},
    {"release-chain", release_chain},
    {"release", release},
    {"configure", configure},
    {"report", report},
    {"report-to-closed-pipe", report_to_closed_pipe},
    {"forbid-mappings", forbid_mappings},
    {"forbid-mincore", forbid_mincore},
    {"become", become},
    {"allow-tracing", allow_tracing},
    {"retitle", retitle},
    {"pose-as", pose_as},
    {"fork", fork_child},
    {"take-descriptors", take_descriptors},
    {"count-lost-descriptors", count_lost_descriptors},
    {"daemonise", daemonise},
    {"exec", execute_again},
    {"leave-main-thread", leave_main_thread},
};

static long obey(char *line)
{
    const char *word = strsep(&line, " ");
    for (size_t i = 0; i < sizeof orders / sizeof *orders; i++)
        if (strcmp(word, orders[i].word) == 0)
            return orders[i].obey(line);
    abort();
}

static void *obey_orders(void *unused)
{
    printf("%d\n", getpid());
    for (char line[1024]; fflush(stdout) == 0 && fgets(line, sizeof line, stdin);) {
        line[strcspn(line, "\n")] = '\0';
        printf("%ld\n", obey(line));
    }
    return unused;
}

int main(void)
{
    obey_orders(NULL);
    return 0;
}
