/* What other people's programs do around their allocator. */
#include "../support/blocks.h"
#include "../support/measure.h"
#include "../support/scenario.h"
#include "../support/seccomp.h"

#include <dlfcn.h>
#include <errno.h>
#include <gnu/libc-version.h>
#include <linux/seccomp.h>
#include <malloc.h>
#include <multiheap.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

static atomic_bool is_over;

static void do_nothing(void)
{
}

static void fork_and_reap(void)
{
    pid_t child = fork();
    if (child == 0)
        _exit(EXIT_SUCCESS);
    while (waitpid(child, NULL, 0) < 0 && errno == EINTR)
        continue;
}

static void *fork_often(void *unused)
{
    for (int count = 0; count < 200 && !is_over; count++)
        fork_and_reap();
    return unused;
}

static void register_handlers(void)
{
    for (int count = 0; count < 20000; count++)
        pthread_atfork(do_nothing, do_nothing, do_nothing);
}

static void hold_many_streams(void)
{
    FILE *streams[60];
    for (size_t nth = 0; nth < LENGTH(streams); nth++)
        REQUIRE((streams[nth] = popen("exit", "r")), "popen failed"); // NOLINT(cert-env33-c)
    for (size_t nth = 0; nth < LENGTH(streams); nth++)
        pclose(streams[nth]);
}

static void fork_during(char **arguments)
{
    bool opens_streams = parse_choice(arguments[0], "atfork|popen");
    for (int trial = 0; trial < (opens_streams ? 3 : 12); trial++) {
        pid_t child = fork();
        if (child == 0) {
            alarm(HANG_SECONDS / 2);
            pthread_t forker = start_thread(fork_often, NULL);
            (opens_streams ? hold_many_streams : register_handlers)();
            is_over = true;
            join_thread(forker);
            _exit(EXIT_SUCCESS);
        }
        require_clean_exit(child);
    }
}

static pthread_mutex_t creation_lock = PTHREAD_MUTEX_INITIALIZER;
static int creations;

static void lock_creation(void)
{
    pthread_mutex_lock(&creation_lock);
}

static void unlock_creation(void)
{
    pthread_mutex_unlock(&creation_lock);
}

int pthread_create(pthread_t *thread, const pthread_attr_t *attributes, void *(*run)(void *),
                   void *argument)
{
    __typeof__(&pthread_create) next = dlsym(RTLD_NEXT, "pthread_create");
    lock_creation();
    creations++;
    int error = next(thread, attributes, run, argument);
    unlock_creation();
    return error;
}

static void use_helper(char **arguments)
{
    if (!getenv("MALLOCOPTIONS") || !strstr(getenv("MALLOCOPTIONS"), "background")) {
        setenv("MALLOCOPTIONS", "monitor,background", 1);
        restart(arguments);
    }
}

static void own_pthread_create(char **arguments)
{
    use_helper(arguments);
    pthread_atfork(lock_creation, unlock_creation, unlock_creation);
    pid_t child = fork();
    if (child == 0) {
        alarm(HANG_SECONDS / 2);
        lock_creation();
        for (int count = 0; count < 8; count++)
            allocate_filled(MIB);
        REQUIRE(thread_count() == 2, "a child that has grown has %zu threads", thread_count());
        _exit(EXIT_SUCCESS);
    }
    require_clean_exit(child);
    REQUIRE(creations == 0, "the library called the program's pthread_create");
}

static volatile sig_atomic_t handler_forks;

static void fork_in_handler(int signal)
{
    (void)signal;
    int saved_errno = errno;
    fork_and_reap(); // NOLINT(bugprone-signal-handler,cert-sig30-c)
    if (++handler_forks < 300)
        setitimer(ITIMER_REAL, &(struct itimerval){.it_value.tv_usec = 300}, NULL);
    errno = saved_errno;
}

static void fork_from_signal(char **arguments)
{
    use_helper(arguments);
    sigaction(SIGALRM, &(struct sigaction){.sa_handler = fork_in_handler}, NULL);
    raise(SIGALRM);
    for (unsigned seed = 0; handler_forks < 300; seed++)
        churn(seed, 200);
}

static void require_solitude(void)
{
    for (int round = 0; round < 30; round++, usleep(10000))
        free(allocate_filled(100 + 1000 * (size_t)round));
    REQUIRE(thread_count() == 1, "the sandbox has %zu threads", thread_count());
    REQUIRE(syscall(SYS_unshare, CLONE_THREAD) == 0 || errno != EINVAL, "the kernel sees threads");
}

static void zygote(char **arguments)
{
    if (getenv("IS_ZYGOTE")) {
        require_solitude();
        return;
    }
    use_helper(arguments);
    REQUIRE(thread_count() == 2, "the first process has no helper");
    for (int executes = 0; executes < 2; executes++) {
        pid_t child = fork();
        if (child == 0 && executes) {
            setenv("IS_ZYGOTE", "1", 1);
            restart(arguments);
        } else if (child == 0) {
            require_solitude();
            _exit(EXIT_SUCCESS);
        }
        require_clean_exit(child);
    }
}

/* It has grown enough for a helper, which its next slow call would start. */
static void allocate_in_vfork_child(void)
{
    must_allocate(8 * MIB);
    pid_t child = vfork(); // NOLINT(clang-analyzer-security.insecureAPI.vfork)
    if (child == 0) {
        must_allocate(3000); // NOLINT(clang-analyzer-unix.Vfork)
        _exit(thread_count() == 1 ? EXIT_SUCCESS : EXIT_FAILURE);
    }
    require_clean_exit(child);
    must_allocate(5000);
    REQUIRE(thread_count() == 2, "the process itself has no helper");
}

/* It could not tell that it had put a filter on itself. */
static void grow_without_descriptors(void)
{
    struct rlimit limit;
    getrlimit(RLIMIT_NOFILE, &limit);
    setrlimit(RLIMIT_NOFILE, &(struct rlimit){0, limit.rlim_max});
    must_allocate(8 * MIB);
    must_allocate(5000);
    setrlimit(RLIMIT_NOFILE, &limit);
    REQUIRE(thread_count() == 1, "a helper has started");
}

/* As sshd's does before a login. Only the loss of its socket lets it open a file. */
static void filtered_child(char **arguments)
{
    bool closes_all = parse_choice(arguments[0], "keeping|closing");
    use_helper(arguments);
    pid_t child = fork();
    if (child == 0) {
        for (int fd = 3; closes_all && fd < 1024; fd++)
            close(fd);
        install_filter(&(struct call_list){{SYS_openat}, 1},
                       closes_all ? SECCOMP_RET_ERRNO | EACCES : SECCOMP_RET_KILL_PROCESS,
                       SECCOMP_RET_ALLOW, 0);
        install_filter(
            &(struct call_list){{SYS_socket, SYS_geteuid, SYS_fstat, SYS_newfstatat, SYS_clone}, 5},
            SECCOMP_RET_KILL_PROCESS, SECCOMP_RET_ALLOW, 0);
        for (int round = 0; round < 40; round++, usleep(10000)) {
            for (int count = 0; count < 100; count++)
                free(must_allocate(100));
        }
        _exit(EXIT_SUCCESS);
    }
    require_clean_exit(child);
}

static void unfit_child(char **arguments)
{
    bool is_blind = parse_choice(arguments[0], "vfork|blind");
    use_helper(arguments);
    pid_t child = fork();
    if (child == 0) {
        (is_blind ? grow_without_descriptors : allocate_in_vfork_child)();
        _exit(EXIT_SUCCESS);
    }
    require_clean_exit(child);
}

static void *call_everything(void *sink)
{
    pthread_cancel(pthread_self());
    int (*report)(int, int) = dlsym(RTLD_DEFAULT, "mh_report");
    int (*configure)(const char *) = dlsym(RTLD_DEFAULT, "mh_configure");
    churn(1, 2000);
    malloc_stats();
    malloc_info(0, sink);
    malloc_trim(0);
    report(fileno(sink), MH_REPORT_JSON);
    configure("monitor,stats:/dev/null");
    configure("monitor:off");
    is_over = true;
    pthread_testcancel();
    return NULL;
}

static void cancellation_pending(char **arguments)
{
    (void)arguments;
    FILE *sink = fopen("/dev/null", "w");
    REQUIRE(sink && setvbuf(sink, NULL, _IONBF, 0) == 0, "cannot open /dev/null");
    dup2(fileno(sink), STDERR_FILENO);
    void *result = join_thread(start_thread(call_everything, sink));
    REQUIRE(is_over, "an entry point was a cancellation point");
    REQUIRE(result == PTHREAD_CANCELED, "the cancellation was lost");
}

#define PAINT 0x5a
static char painted_stack[256 * KIB] __attribute__((aligned(64 * KIB)));
static void *gifts[4000];

static void *make_gifts(void *first)
{
    for (size_t nth = (uintptr_t)first; nth < LENGTH(gifts); nth += 40)
        gifts[nth] = allocate_filled(100);
    return NULL;
}

/* The first call, growth, huge pages, mappings, other threads' blocks, releases and a refusal. */
static void *take_slowest_paths(void *unused)
{
    (void)unused;
    static void *blocks[40000];
    for (size_t nth = 0; nth < LENGTH(gifts); nth++)
        free(gifts[nth]);
    for (size_t nth = 0; nth < LENGTH(blocks); nth++)
        blocks[nth] = calloc(1, nth % 500 ? 3000 : 300000);
    for (size_t nth = 0; nth < LENGTH(blocks); nth++)
        free(nth % 100 ? blocks[nth] : NULL);
    free(realloc(realloc(malloc(2 * MIB), 70 * MIB), 200 * MIB));
    free(malloc(SIZE_MAX / 512));
    malloc_trim(0);
    /* Here, since an older glibc clears the stack of a thread that ends. */
    const volatile char *deepest = painted_stack;
    while (*deepest == PAINT)
        deepest++;
    return (void *)((char *)__builtin_frame_address(0) - deepest);
}

static void little_stack(char **arguments)
{
    (void)arguments;
    for (uintptr_t first = 0; first < 40; first++)
        join_thread(start_thread(make_gifts, (void *)first));
    /* The loader's lazy binding takes far more stack than we do. */
    free(realloc(calloc(1, 1), malloc_trim(0) + 1));
    memset(painted_stack, PAINT, sizeof painted_stack);
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstack(&attributes, painted_stack, sizeof painted_stack);
    pthread_t thread;
    REQUIRE(pthread_create(&thread, &attributes, take_slowest_paths, NULL) == 0, "no thread");
    require_count_under("bytes of stack", (size_t)join_thread(thread), 2 * KIB);
}

static void advice_ends_with_the_block(char **arguments)
{
    size_t size = parse_size(arguments[0]);
    char *block = memset(valloc(size), 1, size);
    REQUIRE(madvise(block, size, MADV_DONTFORK) == 0, "madvise failed: %m");
    free(block);
    block = memset(valloc(size), 2, size);
    pid_t child = fork();
    if (child == 0)
        _exit(block[0] == 2 && block[size - 1] == 2 ? EXIT_SUCCESS : EXIT_FAILURE);
    require_clean_exit(child);
    free(block);
}

static void answers_of_glibc(char **arguments)
{
    (void)arguments;
    bool is_strict = strverscmp(gnu_get_libc_version(), "2.38") >= 0;
    for (volatile size_t alignment = 0; alignment <= 24; alignment += 24) {
        void *block = aligned_alloc(alignment, 48);
        REQUIRE(is_strict ? !block && errno == EINVAL : block != NULL, "alignment %zu", alignment);
        free(block);
    }
    void *huge = must_allocate(100 * MIB);
    REQUIRE(mallinfo2().hblkhd >= 100 * MIB && mallinfo2().hblks == 1,
            "a huge block is not counted");
    free(huge);
    REQUIRE(mallinfo2().hblkhd == 0, "a freed block is counted");
}

const struct scenario scenarios[] = {
    {"fork-during", "atfork|popen", fork_during},
    {"own-pthread-create", "", own_pthread_create},
    {"fork-from-signal", "", fork_from_signal},
    {"zygote", "", zygote},
    {"unfit-child", "vfork|blind", unfit_child},
    {"filtered-child", "keeping|closing", filtered_child},
    {"cancellation-pending", "", cancellation_pending},
    {"little-stack", "", little_stack},
    {"advice", "SIZE", advice_ends_with_the_block},
    {"answers-of-glibc", "", answers_of_glibc},
    {NULL, NULL, NULL},
};
