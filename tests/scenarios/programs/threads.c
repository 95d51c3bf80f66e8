/* Threads that fork, exit, sleep and free each other's blocks. */
#include "../support/blocks.h"
#include "../support/held.h"
#include "../support/measure.h"
#include "../support/scenario.h"

#include <dlfcn.h>
#include <limits.h>
#include <malloc.h>
#include <multiheap.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

static void *_Atomic shared_blocks[128];
static atomic_size_t swap_count;
static atomic_bool child_is_running, stop_swapping;

static void *swap_blocks(void *seed)
{
    uint64_t random = (uintptr_t)seed;
    while (!stop_swapping) {
        void *block = allocate_stamped(random_size(&random));
        size_t slot = random_below(&random, LENGTH(shared_blocks));
        free_stamped(atomic_exchange(&shared_blocks[slot], block));
        /* Leaves the forking thread and its child processor time on a small machine. */
        if (++swap_count % 256 == 0 || child_is_running)
            usleep(200);
    }
    return NULL;
}

static void free_shared_blocks(void)
{
    for (size_t i = 0; i < LENGTH(shared_blocks); i++)
        free_stamped(atomic_exchange(&shared_blocks[i], NULL));
}

static void *churn_briefly(void *seed)
{
    churn((uintptr_t)seed, 30);
    return NULL;
}

static void live_as_child(uintptr_t seed)
{
    alarm(HANG_SECONDS / 4);
    free_shared_blocks();
    churn(seed, 30);
    join_thread(start_thread(churn_briefly, (void *)seed));
    malloc_trim(0);
    require_sound_heap();
    _exit(EXIT_SUCCESS);
}

static void fork_while_swapping(char **arguments)
{
    (void)arguments;
    enum {
        FORKS = 400
    };
    pthread_t swappers[3];
    for (uintptr_t i = 0; i < LENGTH(swappers); i++)
        swappers[i] = start_thread(swap_blocks, (void *)i);
    for (uintptr_t i = 0; i < FORKS; i++) {
        for (size_t in_full_swing = swap_count + 100; swap_count < in_full_swing;)
            usleep(1);
        pid_t child = fork();
        if (child == 0)
            live_as_child(i);
        child_is_running = true;
        require_clean_exit(child);
        child_is_running = false;
    }
    stop_swapping = true;
    for (size_t i = 0; i < LENGTH(swappers); i++)
        join_thread(swappers[i]);
    free_shared_blocks();
    printf("children that finished: %d\n", FORKS);
}

static void *trim_until_stopped(void *unused)
{
    while (!stop_swapping)
        malloc_trim(0);
    return unused;
}

static void *destroy_until_stopped(void *unused)
{
    static void *blocks[2048];
    mh_heap *(*create)(const char *, const char *) = dlsym(RTLD_DEFAULT, "mh_heap_create");
    void *(*allocate)(mh_heap *, size_t) = dlsym(RTLD_DEFAULT, "mh_heap_malloc");
    int (*destroy)(mh_heap *) = dlsym(RTLD_DEFAULT, "mh_heap_destroy");
    while (!stop_swapping) {
        mh_heap *heap = create("brief", NULL);
        for (size_t i = 0; i < LENGTH(blocks); i++)
            blocks[i] = allocate(heap, KIB);
        for (size_t i = 0; i < LENGTH(blocks); i++)
            free(i % 32 ? blocks[i] : NULL);
        destroy(heap);
    }
    return unused;
}

static void *allocate_and_meet(void *barrier)
{
    free(allocate_filled(10));
    pthread_barrier_wait(barrier);
    return NULL;
}

/* The child's threads take over the lost threads' records, and lock their pools as they end. */
static void fork_while_destroying(char **arguments)
{
    (void)arguments;
    pthread_t threads[] = {start_thread(destroy_until_stopped, NULL),
                           start_thread(trim_until_stopped, NULL)};
    for (int forks = 0; forks < 400; forks++) {
        pid_t child = fork();
        if (child == 0) {
            alarm(HANG_SECONDS / 2);
            pthread_barrier_t barrier;
            pthread_barrier_init(&barrier, NULL, LENGTH(threads));
            for (size_t i = 0; i < LENGTH(threads); i++)
                threads[i] = start_thread(allocate_and_meet, &barrier);
            for (size_t i = 0; i < LENGTH(threads); i++)
                join_thread(threads[i]);
            _exit(EXIT_SUCCESS);
        }
        require_clean_exit(child);
    }
    stop_swapping = true;
    for (size_t i = 0; i < LENGTH(threads); i++)
        join_thread(threads[i]);
}

static void *leave_small_block(void *unused)
{
    (void)unused;
    return allocate_stamped(64);
}

static void short_threads(char **arguments)
{
    (void)arguments;
    static void *left[20000];
    pthread_t batch[4];
    for (size_t first = 0; first < LENGTH(left); first += LENGTH(batch)) {
        for (size_t i = 0; i < LENGTH(batch); i++)
            batch[i] = start_thread(leave_small_block, NULL);
        for (size_t i = 0; i < LENGTH(batch); i++)
            left[first + i] = join_thread(batch[i]);
    }
    require_bytes_under("held", held_bytes(), 16 * MIB);
    for (size_t i = 0; i < LENGTH(left); i++)
        free_stamped(left[i]);
}

static pthread_key_t late_key;
static void *late_blocks[10000];
static atomic_size_t late_block_count;

static void allocate_in_last_round(void *value)
{
    uintptr_t round = (uintptr_t)value;
    if (round < PTHREAD_DESTRUCTOR_ITERATIONS) {
        pthread_setspecific(late_key, (void *)(round + 1));
        return;
    }
    free(allocate_filled(200));
    late_blocks[late_block_count++] = allocate_stamped(64);
}

static void *arm_destructor(void *unused)
{
    pthread_setspecific(late_key, (void *)1);
    return unused;
}

/* The thread's own variables vanish with its stack, so a pointer kept to them will fault. */
static void run_on_vanishing_stack(void *(*run)(void *), void *stack, size_t size)
{
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstack(&attributes, stack, size);
    pthread_t thread;
    REQUIRE(pthread_create(&thread, &attributes, run, NULL) == 0, "cannot start a thread");
    pthread_attr_destroy(&attributes);
    join_thread(thread);
    void *sealed = mmap(stack, size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0);
    REQUIRE(sealed == stack, "cannot seal a stack: %m");
}

static void last_destructor_round(char **arguments)
{
    bool vanishing = parse_choice(arguments[0], "reused|vanishing");
    const size_t stack_size = 256 * KIB;
    char *stacks = vanishing ? map_scratch(LENGTH(late_blocks) * stack_size) : NULL;
    if (vanishing)
        madvise(stacks, LENGTH(late_blocks) * stack_size, MADV_NOHUGEPAGE);

    /* The allocator takes its key first, so the last round has passed that key when ours runs. */
    free(must_allocate(1));
    REQUIRE(pthread_key_create(&late_key, allocate_in_last_round) == 0, "cannot create a key");
    for (size_t i = 0; i < LENGTH(late_blocks); i++) {
        if (vanishing)
            run_on_vanishing_stack(arm_destructor, stacks + i * stack_size, stack_size);
        else
            join_thread(start_thread(arm_destructor, NULL));
    }
    REQUIRE(late_block_count == LENGTH(late_blocks), "some destructors did not run");
    require_bytes_under("held", held_bytes(), 24 * MIB);

    size_t in_use = mallinfo2().uordblks;
    REQUIRE(in_use >= 64 * LENGTH(late_blocks), "mallinfo2 counts only %zu bytes", in_use);
    require_bytes_under("in use according to mallinfo2", in_use, 2 * MIB);
    FILE *sink = fopen("/dev/null", "w");
    REQUIRE(sink && malloc_info(0, sink) == 0, "malloc_info failed");
    fclose(sink);
    for (size_t i = 0; i < LENGTH(late_blocks); i++)
        free_stamped(late_blocks[i]);
}

enum {
    GENERATIONS = 2000
};

struct lineage {
    void *blocks[100];
    uint64_t random;
    int generation;
    pthread_t maker;
    sem_t ended;
};

static void *inherit_blocks(void *argument)
{
    struct lineage *lineage = argument;
    for (size_t i = 0; i < LENGTH(lineage->blocks); i++) {
        /* Some blocks outlive several generations. */
        if (random_below(&lineage->random, 4) == 0)
            continue;
        free_stamped(lineage->blocks[i]);
        lineage->blocks[i] = allocate_stamped(random_size(&lineage->random));
    }
    if (lineage->generation > 0)
        join_thread(lineage->maker);
    lineage->maker = pthread_self();
    if (++lineage->generation < GENERATIONS)
        start_thread(inherit_blocks, lineage);
    else
        sem_post(&lineage->ended);
    return NULL;
}

static void generations(char **arguments)
{
    (void)arguments;
    static struct lineage lineages[3];
    for (size_t i = 0; i < LENGTH(lineages); i++) {
        lineages[i].random = i;
        sem_init(&lineages[i].ended, 0, 0);
        start_thread(inherit_blocks, &lineages[i]);
    }
    for (size_t i = 0; i < LENGTH(lineages); i++) {
        sem_wait(&lineages[i].ended);
        join_thread(lineages[i].maker);
        for (size_t j = 0; j < LENGTH(lineages[i].blocks); j++)
            free_stamped(lineages[i].blocks[j]);
    }
    printf("generations: %d in each of %zu lineages\n", GENERATIONS, LENGTH(lineages));
}

static sem_t filled;
static pthread_barrier_t wake_up;
static void *filled_chain;

static void *fill_and_sleep(void *largest_size)
{
    uint64_t random = 1;
    for (size_t total = 0; total < 60 * MIB;) {
        size_t size = 16 + random_below(&random, (size_t)largest_size - 15);
        chain_push(&filled_chain, allocate_filled(size));
        total += size;
    }
    sem_post(&filled);
    pthread_barrier_wait(&wake_up);
    return NULL;
}

static void sleeping_owners(char **arguments)
{
    size_t largest_size = parse_size(arguments[0]);
    REQUIRE(largest_size >= 16, "blocks take at least 16 bytes");
    pthread_t owners[12];
    sem_init(&filled, 0, 0);
    pthread_barrier_init(&wake_up, NULL, LENGTH(owners) + 1);
    for (size_t i = 0; i < LENGTH(owners); i++) {
        owners[i] = start_thread(fill_and_sleep, (void *)largest_size);
        sem_wait(&filled);
        held_bytes(); /* for the peak */
        chain_free(&filled_chain);
    }
    require_bytes_under("peak", peak_held_bytes(), 160 * MIB);
    pthread_barrier_wait(&wake_up);
    for (size_t i = 0; i < LENGTH(owners); i++)
        join_thread(owners[i]);
}

static void *hold_eight_sizes(void *unused)
{
    void *chain = NULL;
    for (size_t size = 16; size <= 2 * KIB; size *= 2)
        chain_push(&chain, allocate_filled(size));
    sem_post(&filled);
    pthread_barrier_wait(&wake_up);
    chain_free(&chain);
    return unused;
}

static void light_threads(char **arguments)
{
    (void)arguments;
    char mode[64];
    read_text("/sys/kernel/mm/transparent_hugepage/enabled", mode, sizeof mode);
    printf("huge pages: %s", *mode ? mode : "none\n");

    static pthread_t threads[1000];
    sem_init(&filled, 0, 0);
    pthread_barrier_init(&wake_up, NULL, LENGTH(threads) + 1);
    for (size_t i = 0; i < LENGTH(threads); i++)
        threads[i] = start_thread(hold_eight_sizes, NULL);
    for (size_t i = 0; i < LENGTH(threads); i++)
        sem_wait(&filled);
    require_bytes_under("held", held_bytes(), 56 * MIB);
    pthread_barrier_wait(&wake_up);
    for (size_t i = 0; i < LENGTH(threads); i++)
        join_thread(threads[i]);
}

const struct scenario scenarios[] = {
    {"fork-while-destroying", "", fork_while_destroying},
    {"fork-while-swapping", "", fork_while_swapping},
    {"short-threads", "", short_threads},
    {"last-destructor-round", "reused|vanishing", last_destructor_round},
    {"generations", "", generations},
    {"sleeping-owners", "LARGEST_SIZE", sleeping_owners},
    {"light-threads", "", light_threads},
    {NULL, NULL, NULL},
};
