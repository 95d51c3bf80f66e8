/* Leaves known blocks behind, in the way that its argument names. */
#include <dirent.h>
#include <dlfcn.h>
#include <iconv.h>
#include <locale.h>
#include <pthread.h>
#include <pwd.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <time.h>
#include <ucontext.h>
#include <unistd.h>

#define SEPARATE static __attribute__((noinline))
#define THREADS 4

static void *volatile kept;
static volatile int calls; /* counted after a call, so that it is not a tail call */
static char **arguments;

SEPARATE void leak(size_t size)
{
    kept = malloc(size); /* the line of the leak */
    calls++;
}

SEPARATE void middle(size_t size)
{
    leak(size);
    calls++;
}

SEPARATE void outer(size_t size)
{
    middle(size);
    calls++;
}

static void nested(void)
{
    for (volatile int i = 0; i < 3; i++)
        outer(1000);
    middle(5000);
    free(malloc(77));
}

static void entry_points(void)
{
    void *block = NULL;
    kept = calloc(10, 10);
    kept = realloc(malloc(1), 200);
    kept = aligned_alloc(64, 320);
    calls += posix_memalign(&block, 256, 400);
    kept = reallocarray(NULL, 5, 100);
    kept = malloc(1 << 20);
    block = malloc(600);
    volatile size_t too_much = SIZE_MAX / 2;
    kept = realloc(block, too_much);
    calls++; // NOLINT(clang-analyzer-unix.Malloc)
}

static void through_libc(void)
{
    char *text;
    kept = strdup("eleven long");
    calls += asprintf(&text, "%0299d", 1);
    kept = opendir("/");
    FILE *stream = fopen("/proc/self/maps", "r");
    calls += fgetc(stream);
}

static void *use_libc(void *unused)
{
    kept = strerror(12345);
#ifndef STATIC
    kept = dlopen("/no/such/library", RTLD_NOW);
    kept = dlerror();
    kept = getpwuid(0);
    kept = dlopen("libm.so.6", RTLD_NOW);
    iconv_close(iconv_open("ISO-8859-2", "UTF-8"));
#endif
    return unused;
}

static void do_nothing(void)
{
}

static void tidy(void)
{
    time_t now = time(NULL);
    kept = setlocale(LC_ALL, "C.UTF-8");
    printf("%s", ctime(&now));
    calls += getchar() + setenv("A", "b", 1);
    for (int i = 0; i < 100; i++)
        calls += atexit(do_nothing);
    pthread_t thread;
    pthread_create(&thread, NULL, use_libc, NULL);
    pthread_join(thread, NULL);
    use_libc(NULL);
}

static pthread_barrier_t all_have_leaked;

static void *leak_then_churn(void *unused)
{
    for (volatile int i = 0; i < 1000; i++)
        outer(100);
    pthread_barrier_wait(&all_have_leaked);
    for (size_t size = 1; size > 0; size = size % 50 + 1)
        free(malloc(size));
    return unused;
}

/* The threads are still at work at each fork, and at exit. */
static void threads_and_forks(void)
{
    pthread_t thread;
    pthread_barrier_init(&all_have_leaked, NULL, THREADS + 1);
    for (int i = 0; i < THREADS; i++)
        pthread_create(&thread, NULL, leak_then_churn, NULL);
    pthread_barrier_wait(&all_have_leaked);
    for (int i = 0; i < 10; i++) {
        if (fork() == 0) {
            middle(7777);
            exit(0);
        }
        int status;
        if (wait(&status) < 0 || status != 0)
            abort();
    }
}

static void close_stderr(void)
{
    outer(123);
    fclose(stderr);
    calls += chdir("/");
}

static void exit_when_cancelled(void)
{
    outer(123);
    pthread_cancel(pthread_self());
    exit(3);
}

static void *leak_and_exit(void *unused)
{
    (void)unused;
    outer(123);
    exit(3);
}

static void exit_on_small_stack(void)
{
    pthread_t thread;
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, 16384); /* refused where the least is more */
    pthread_create(&thread, &attributes, leak_and_exit, NULL);
    pthread_join(thread, NULL);
}

static void leak_in_handler(int signal)
{
    leak((size_t)signal);
    calls++;
}

static void in_signal_handler(void)
{
    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = leak_in_handler}, NULL);
    calls += raise(SIGUSR1);
}

static void exit_from_signal_handler(void)
{
    sigaction(SIGALRM, &(struct sigaction){.sa_handler = exit}, NULL);
    outer(999);
    free(malloc(10));
    setitimer(ITIMER_REAL, &(struct itimerval){.it_value.tv_usec = 2000}, NULL);
    for (;;)
        free(malloc(10));
}

/* Every block is sampled, and the signal comes before long. */
static void exit_while_sampling(void)
{
    sigaction(SIGALRM, &(struct sigaction){.sa_handler = exit}, NULL);
    free(malloc(9 << 20));
    setitimer(ITIMER_REAL, &(struct itimerval){.it_value.tv_usec = 500}, NULL);
    for (;;)
        free(malloc(4 << 20));
}

static void leak_in_coroutine(void)
{
    outer(321);
    calls++;
}

static void in_coroutine(void)
{
    static char stack[1 << 16];
    ucontext_t caller, coroutine;
    getcontext(&coroutine);
    coroutine.uc_stack = (stack_t){.ss_sp = stack, .ss_size = sizeof stack};
    coroutine.uc_link = &caller;
    makecontext(&coroutine, leak_in_coroutine, 0);
    swapcontext(&caller, &coroutine);
}

static void from_generated_code(void)
{
#if defined(__x86_64__)
    /* push %rbp; mov $1, %ebp; call *%rsi; pop %rbp; ret */
    static const unsigned char code[] = {0x55, 0xbd, 1, 0, 0, 0, 0xff, 0xd6, 0x5d, 0xc3};
    void *page = mmap(NULL, 4096, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    memcpy(page, code, sizeof code);
    mprotect(page, 4096, PROT_READ | PROT_EXEC);
    ((void (*)(size_t, void (*)(size_t)))page)(55, leak);
    calls++;
#endif
}

/* Each further argument is a plugin to call. All but the last are unloaded again. */
static void plugins(void)
{
#ifndef STATIC
    for (char **path = arguments + 2; *path; path++) {
        void *plugin = dlopen(*path, RTLD_NOW);
        ((void (*)(void))dlsym(plugin, "run"))();
        if (path[1])
            dlclose(plugin);
    }
#endif
}

#define SCENARIO(function)  \
    {                       \
#function, function \
    }

int main(int count, char **words)
{
    static const struct {
        const char *name;
        void (*run)(void);
    } scenarios[] = {
        SCENARIO(nested),
        SCENARIO(entry_points),
        SCENARIO(through_libc),
        SCENARIO(tidy),
        SCENARIO(threads_and_forks),
        SCENARIO(close_stderr),
        SCENARIO(in_coroutine),
        SCENARIO(in_signal_handler),
        SCENARIO(exit_from_signal_handler),
        SCENARIO(plugins),
        SCENARIO(from_generated_code),
        SCENARIO(exit_when_cancelled),
        SCENARIO(exit_on_small_stack),
        SCENARIO(exit_while_sampling),
    };
    arguments = words;
    for (size_t i = 0; count > 1 && i < sizeof scenarios / sizeof *scenarios; i++) {
        if (strcmp(words[1], scenarios[i].name) == 0) {
            scenarios[i].run();
            return EXIT_SUCCESS;
        }
    }
    return EXIT_FAILURE;
}
