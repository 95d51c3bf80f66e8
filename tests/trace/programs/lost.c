/* Each scene loses some blocks and keeps others, in one of the places where a pointer can be. */
#include <dlfcn.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <malloc.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#define NOINLINE __attribute__((noinline))

static void *volatile kept[4];
static __thread void *volatile kept_by_thread;
static sem_t ready;
static const char *operand;

static NOINLINE void **block(size_t size, void *next)
{
    void *volatile *fresh = malloc(size);
    fresh[0] = next;
    return (void **)fresh;
}

static NOINLINE void lose(size_t size)
{
    block(size, NULL);
    __asm__ volatile("");
}

static pthread_t start(void *(*function)(void *))
{
    pthread_t thread;
    if (pthread_create(&thread, NULL, function, NULL) != 0)
        abort();
    return thread;
}

static void start_and_wait(void *(*function)(void *))
{
    start(function);
    sem_wait(&ready);
}

static void nothing(void)
{
    kept[0] = block(100, block(200, NULL));
    kept[1] = (char *)block(300, NULL) + 150;
    kept[2] = malloc(0); // NOLINT(clang-analyzer-optin.portability.UnixAPI)
    printf("buffered");
}

static void list(void)
{
    block(100, block(20, block(30, NULL)));
    lose(1 << 20);
    printf("buffered");
}

static void cycle(void)
{
    void **first = block(48, NULL);
    *(void *volatile *)first = block(48, block(48, first));
}

static NOINLINE void wrap(void *inner)
{
    block(64, inner);
    __asm__ volatile("");
}

static void wrapped(void)
{
    wrap(block(100, NULL));
}

static void freed_holder(void)
{
    free(block(64, block(100, NULL)));
}

static void reused_holder(void)
{
    for (size_t size = 64, nth = 0; size <= 1 << 18; size *= 64) {
        void *volatile *holder = malloc(size);
        holder[5] = block(100, NULL);
        free((void *)holder);
        kept[nth++] = malloc(size);
    }
}

static void slack(void)
{
    void *volatile *holder = malloc(1000);
    holder[malloc_usable_size((void *)holder) / sizeof(void *) - 1] = block(100, NULL);
    kept[0] = (void *)holder;
}

static void mapping(void)
{
    for (int i = 0; i < 2; i++) {
        void *volatile *pages = mmap(NULL, 1 << 24, PROT_READ | PROT_WRITE,
                                     MAP_ANONYMOUS | (i ? MAP_SHARED : MAP_PRIVATE), -1, 0);
        pages[100000] = block(200, NULL);
    }
    lose(100);
}

/* As in a container. The small mapping's page leaves the process's tables, as after a fork. */
static void filtered_mapping(void)
{
    struct sock_filter allow = BPF_STMT(BPF_RET, SECCOMP_RET_ALLOW);
    prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0);
    if (prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &(struct sock_fprog){1, &allow}) != 0)
        abort();
    int access = PROT_READ | PROT_WRITE, flags = MAP_ANONYMOUS | MAP_SHARED | MAP_NORESERVE;
    void *volatile *large = mmap(NULL, 1 << 30, access, flags, -1, 0);
    void *volatile *small = mmap(NULL, 1 << 16, access, flags, -1, 0);
    large[100000] = block(200, NULL);
    small[1000] = block(300, NULL);
    madvise((void *)small, 1 << 16, MADV_DONTNEED);
    lose(100);
}

static void guarded_mapping(void)
{
    size_t size = 1 << 20, words = size / sizeof(void *);
    void **pages = mmap(NULL, 2 * size, PROT_NONE, MAP_ANONYMOUS | MAP_PRIVATE, -1, 0);
    mprotect(pages + words / 2, size / 2, PROT_READ | PROT_WRITE);
    pages[words - 1000] = block(200, NULL);
    pages[words - 4] = pages;
    pages[words - 3] = (void *)size;
}

static void protected_block(void)
{
    size_t page = (size_t)getpagesize();
    char *pages = aligned_alloc(page, 3 * page);
    *(void *volatile *)(pages + 2 * page) = block(200, NULL);
    mprotect(pages + page, page, PROT_NONE);
    kept[0] = pages;
    lose(100);
}

static void *keep_in_storage(void *unused)
{
    pthread_key_t key;
    for (int i = 0; i < 40; i++) { /* past those that glibc has room for at first */
        pthread_key_create(&key, NULL);
        pthread_setspecific(key, block(300, NULL));
    }
    kept_by_thread = block(200, NULL);
#ifndef STATIC
    void *plugin = operand ? dlopen(operand, RTLD_NOW) : NULL;
    if (plugin)
        ((void (*)(void *))dlsym(plugin, "keep"))(block(400, NULL));
#endif
    return unused;
}

static void *keep_and_sleep(void *unused)
{
    sigset_t all;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, NULL);
    void *volatile on_stack = block(500, NULL);
    keep_in_storage(NULL);
    sem_post(&ready);
    sleep(1000);
    abort(); /* the search must not cut a sleep short */
    return on_stack ? unused : NULL;
}

static void threads(void)
{
    keep_in_storage(NULL);
    start_and_wait(keep_and_sleep);
    lose(100);
}

static void undumpable(void)
{
    prctl(PR_SET_DUMPABLE, 0);
    if (getuid() == 0 && setuid(65534) != 0)
        abort();
    threads();
}

static void *keep_in_register(void *unused)
{
    volatile uintptr_t hidden = ~(uintptr_t)block(200, NULL);
    uintptr_t address = ~hidden;
    sem_post(&ready);
    for (;;)
        __asm__ volatile("" : "+r"(address));
    return unused;
}

static void registers(void)
{
    start_and_wait(keep_in_register);
    lose(100);
}

static void *lose_and_end(void *unused)
{
    void *volatile on_stack = block(100, NULL);
    (void)on_stack;
    return unused;
}

static void *give_result(void *unused)
{
    return block(200, unused);
}

static void ended_thread(void)
{
    start(give_result);
    pthread_join(start(lose_and_end), NULL);
    usleep(100000);
}

static void *lose_and_wait(void *unused)
{
    static int waiting;
    void *volatile on_stack = block(100, NULL);
    (void)on_stack;
    __atomic_add_fetch(&waiting, 1, __ATOMIC_RELAXED);
    while (__atomic_load_n(&waiting, __ATOMIC_RELAXED) < 3)
        usleep(1000);
    return unused;
}

/* From glibc 2.42 on, the four stacks may be one mapping. */
static void neighbouring_stacks(void)
{
    pthread_t first = start(lose_and_wait);
    start_and_wait(keep_and_sleep);
    pthread_t second = start(lose_and_wait), third = start(lose_and_wait);
    pthread_join(first, NULL);
    pthread_join(second, NULL);
    pthread_join(third, NULL);
}

static void *outlive_main(void *unused)
{
    usleep(100000);
    lose(100);
    exit(0);
    return unused;
}

static void main_ends_first(void)
{
    kept[0] = block(200, NULL);
    start(outlive_main);
    pthread_exit(NULL);
}

static void *churn(void *unused)
{
    void **table = block(8, block(200, NULL));
    sem_post(&ready);
    for (size_t round = 0;; round++) {
        table = realloc(table, 16 + round % 7 * 30000);
        table[1] = block(32, NULL);
        free(table[1]);
    }
    return unused;
}

static void busy(void)
{
    for (int i = 0; i < 3; i++)
        start_and_wait(churn);
    usleep(2000);
}

static void exit_in_scope(void)
{
    void *volatile on_stack = block(200, NULL);
    lose(100);
    exit(on_stack ? 3 : 0);
}

static void child(void)
{
    kept[0] = block(200, NULL);
    if (fork() == 0)
        lose(100);
    else
        wait(NULL);
}

static void no_descriptors(void)
{
    setrlimit(RLIMIT_NOFILE, &(struct rlimit){0, 0});
}

struct scene {
    const char *name;
    void (*play)(void);
};

#define SCENE(name) ((struct scene){#name, name})

int main(int count, char **arguments)
{
    const struct scene scenes[] = {SCENE(nothing),
                                   SCENE(list),
                                   SCENE(cycle),
                                   SCENE(freed_holder),
                                   SCENE(reused_holder),
                                   SCENE(slack),
                                   SCENE(mapping),
                                   SCENE(threads),
                                   SCENE(protected_block),
                                   SCENE(registers),
                                   SCENE(ended_thread),
                                   SCENE(main_ends_first),
                                   SCENE(exit_in_scope),
                                   SCENE(busy),
                                   SCENE(undumpable),
                                   SCENE(child),
                                   SCENE(wrapped),
                                   SCENE(guarded_mapping),
                                   SCENE(no_descriptors),
                                   SCENE(filtered_mapping),
                                   SCENE(neighbouring_stacks)};
    sem_init(&ready, 0, 0);
    operand = count > 2 ? arguments[2] : NULL;
    for (size_t i = 0; count > 1 && i < sizeof scenes / sizeof *scenes; i++) {
        if (strcmp(arguments[1], scenes[i].name) == 0) {
            scenes[i].play();
            return 0;
        }
    }
    return 2;
}
