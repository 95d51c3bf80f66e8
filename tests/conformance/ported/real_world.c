/* The ways in which public projects use AIX's headers: a collector that gives back parts of its
 * segments, an engine that wants malloc(0) to succeed, vector code, and a walk of the log. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/shm.h>
#include <unistd.h>

#ifdef DEEP
#define MALLOC_LOG_STACKDEPTH 9
#endif
#include <malloc.h>

#define EXPECT(condition) ((condition) ? (void)0 : (void)fprintf(stderr, "line %d\n", __LINE__))
#define SIZE (1 << 20)

static char data[SIZE] = {1};

static void expect_disclaimed(char *start)
{
    size_t page = (size_t)sysconf(_SC_PAGESIZE), nth, wrong = 0;
    char *middle = start + SIZE / 2 - (size_t)(start + SIZE / 2) % page;
    unsigned char state = 1;
    memset(start, 7, SIZE);
    EXPECT(disclaim(start + 10, SIZE - 20, DISCLAIM_ZEROMEM) == 0);
    EXPECT(mincore(middle, page, &state) == 0 && !(state & 1));
    for (nth = 0; nth < SIZE; nth++)
        wrong += start[nth] != (nth < 10 || nth >= SIZE - 10 ? 7 : 0);
    EXPECT(wrong == 0);
}

static void disclaim_each_kind(void)
{
    int segment = shmget(IPC_PRIVATE, SIZE, 0600);
    char *block = (char *)malloc(SIZE), *mapping;
    FILE *file = tmpfile();
    expect_disclaimed(block);
    expect_disclaimed(data);
    if (segment >= 0) {
        mapping = (char *)shmat(segment, NULL, 0);
        shmctl(segment, IPC_RMID, NULL);
        expect_disclaimed(mapping);
    }
    EXPECT(disclaim64(block, 0, ZERO_MEM) == 0);
    EXPECT(disclaim64(block, 5, 99) == -1 && errno == EINVAL && block[0] == 7);

    mapping =
        (char *)mmap(NULL, 2UL * SIZE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    munmap(mapping + SIZE, SIZE);
    mapping[0] = 7;
    EXPECT(disclaim64(mapping, 2UL * SIZE, ZERO_MEM) == -1 && errno == EFAULT && mapping[0] == 7);
    mprotect(mapping, SIZE, PROT_NONE);
    EXPECT(disclaim64(mapping, SIZE, ZERO_MEM) == 0);

    EXPECT(fputs("precious", file) >= 0 && fflush(file) == 0);
    mapping = (char *)mmap(NULL, 8, PROT_READ | PROT_WRITE, MAP_SHARED, fileno(file), 0);
    EXPECT(disclaim(mapping, 8, ZERO_MEM) == -1 && errno == EFAULT && mapping[0] == 'p');
    fclose(file);
    free(block);
}

static void other_names(void)
{
    void *(*allocate)(size_t) = vec_malloc;
    void *blocks[5];
    int nth;
    blocks[0] = __linux_malloc(0);
    blocks[1] = __linux_calloc(0, 4);
    blocks[2] = __linux_realloc(NULL, 0);
    blocks[3] = __linux_valloc(0);
    blocks[4] = vec_realloc(vec_calloc(3, 4), 100);
    for (nth = 0; nth < 5; nth++) {
        EXPECT(blocks[nth] && (size_t)blocks[nth] % 16 == 0);
        vec_free(blocks[nth]);
    }
    blocks[0] = allocate(0);
#ifndef _LINUX_SOURCE_COMPAT
    EXPECT(!blocks[0]);
#endif
    free(blocks[0]);
}

static void *volatile kept;
static volatile int returns;

/* NOLINTNEXTLINE(misc-no-recursion) */
__attribute__((noinline)) static void allocate_from_deep(int depth)
{
    if (depth > 0)
        allocate_from_deep(depth - 1);
    else
        kept = malloc(12345);
    returns = returns + 1;
}

static int count_in_log(void)
{
    struct malloc_log *record = get_malloc_log_live(NULL);
    int nth, found = 0;
    for (nth = 0; record && nth < DEFAULT_RECS_PER_HEAP; nth++, record++) {
        EXPECT(record->cnt > 0 || (record->size == 0 && record->callers[0] == 0));
        found += record->size == 12345 && record->callers[MALLOC_LOG_STACKDEPTH - 1] != 0;
    }
    return found;
}

int main(void)
{
    struct malloc_log first;
    disclaim_each_kind();
    other_names();
    allocate_from_deep(MAX_STACK_DEPTH);
    EXPECT(count_in_log() == 1);
    EXPECT(get_malloc_log(NULL, &first, sizeof first) == malloc_log_size &&
           malloc_log_size == sizeof first);
    free(kept);
    EXPECT(count_in_log() == 0);
    return 0;
}
