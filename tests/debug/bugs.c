/* One bug in each function. Most take a block's size and an offset from the command line. */
#include <errno.h>
#include <fcntl.h>
#include <malloc.h>
#include <pthread.h>
#include <stdint.h>
#include <sys/wait.h>

#include "tests/debug/cases.h"

// NOLINTBEGIN(clang-analyzer-unix.Malloc)

static char *make_block(void)
{
    return malloc((size_t)numbers[0]);
}

static void drop_block(char *block)
{
    free(block);
}

static void poke(volatile char *block)
{
    block[numbers[1]] = 'x';
    say("wrote");
}

static void peek(const volatile char *block)
{
    (void)block[numbers[1]];
    say("read");
}

static void write_at(void)
{
    char *block = make_block();
    poke(block);
    drop_block(block);
}

static void read_at(void)
{
    char *block = make_block();
    peek(block);
    drop_block(block);
}

static void write_and_leak(void)
{
    poke(make_block());
}

static void write_to_aligned(void)
{
    char *block = aligned_alloc(256, (size_t)numbers[0]);
    if ((uintptr_t)block % 256 == 0)
        poke(block);
}

static void write_to_grown(void)
{
    poke(realloc(malloc(1), (size_t)numbers[0]));
}

static void write_to_second(void)
{
    make_block();
    poke(make_block());
}

static void churn(int rounds)
{
    while (rounds-- > 0)
        free(make_block());
}

static void read_freed(void)
{
    char *block = make_block();
    drop_block(block);
    churn(100);
    peek(block);
}

static void read_moved(void)
{
    char *block = make_block();
    if (realloc(block, (size_t)numbers[0] - 1))
        peek(block);
}

static void free_twice(void)
{
    char *block = make_block();
    drop_block(block);
    free(block);
}

static void free_twice_after_writing(void)
{
    char *block = make_block();
    drop_block(block);
    poke(block);
    free(block);
}

static void free_inside(void)
{
    free(make_block() + numbers[1]);
}

static void measure(void *block)
{
    say(malloc_usable_size(block) == (size_t)numbers[0] ? "exact" : "inexact");
}

static void measure_at(void)
{
    measure(make_block() + numbers[1]);
}

static void measure_freed(void)
{
    char *block = make_block();
    drop_block(block);
    measure(block);
}

static void measure_foreign(void)
{
    measure(NULL);
    measure(numbers);
}

static void grow_and_write(void)
{
    char *block = realloc(make_block(), 100);
    poke(block);
    drop_block(block);
}

static void *write_at_in_thread(void *unused)
{
    write_at();
    return unused;
}

static void write_in_threads(void)
{
    pthread_t threads[4];
    for (int i = 0; i < 4; i++)
        pthread_create(&threads[i], NULL, write_at_in_thread, NULL);
    for (int i = 0; i < 4; i++)
        pthread_join(threads[i], NULL);
}

static void write_when_cancelled(void)
{
    pthread_cancel(pthread_self());
    write_at();
}

static void free_twice_when_cancelled(void)
{
    pthread_cancel(pthread_self());
    free_twice();
}

static void write_in_child(void)
{
    char *block = make_block();
    if (fork() == 0) {
        poke(block);
        _exit(0);
    }
    int status;
    wait(&status);
    say(WIFSIGNALED(status) && WTERMSIG(status) == SIGSEGV ? "child faulted" : "child survived");
}

static void write_without_stderr(void)
{
    close(STDERR_FILENO);
    write_at();
}

/* As a daemon does with its log. */
static void write_in_redirected_child(void)
{
    if (fork() == 0) {
        dup2(open("child.log", O_WRONLY | O_CREAT | O_TRUNC, 0600), STDERR_FILENO);
        write_at();
        _exit(0);
    }
    wait(NULL);
}

/* More live blocks than there can be guards. */
#define CROWD 270000
static char *crowd[CROWD];

static void gather_crowd(void)
{
    const char *text = getenv("CROWD");
    long wanted = text ? strtol(text, NULL, 10) : 0;
    for (long i = 0; i < CROWD && i < wanted; i++)
        if (!(crowd[i] = malloc(24)))
            exit(3);
}

static void write_in_crowd(void)
{
    gather_crowd();
    write_at();
}

static void write_freed_in_crowd(void)
{
    gather_crowd();
    char *block = make_block();
    drop_block(block);
    poke(block);
    churn(20000);
}

static void write_after_crowd(void)
{
    gather_crowd();
    for (int i = CROWD; i-- > 0;)
        free(crowd[i]);
    churn(20000);
    write_at();
}

static void overrun_then_allocate(void)
{
    memset(make_block(), 'x', (size_t)numbers[1]);
    errno = 0;
    say(!make_block() && errno == ENOMEM ? "refused" : "granted");
}

static void write_freed_then_allocate(void)
{
    char *block = make_block();
    drop_block(block);
    poke(block);
    say(malloc(5000) ? "granted" : "refused");
}

static void allocate_five(void)
{
    char *kept = calloc(1, 8);
    for (int i = 0; i < 2; i++)
        say(make_block() ? "granted" : "refused");
    errno = 0;
    say(!realloc(kept, 5000) && errno == ENOMEM ? "refused" : "granted");
    void *aligned;
    say(posix_memalign(&aligned, 64, 8) == ENOMEM ? "refused" : "granted");
}

// NOLINTEND(clang-analyzer-unix.Malloc)

CASES_MAIN(CASE(write_at), CASE(read_at), CASE(write_and_leak), CASE(write_to_aligned),
           CASE(write_to_grown), CASE(write_to_second), CASE(read_freed), CASE(read_moved),
           CASE(free_twice), CASE(free_twice_after_writing), CASE(free_inside),
           CASE(write_in_threads), CASE(write_in_child), CASE(write_without_stderr),
           CASE(write_in_crowd), CASE(write_freed_in_crowd), CASE(write_after_crowd),
           CASE(overrun_then_allocate), CASE(write_freed_then_allocate), CASE(allocate_five),
           CASE(write_when_cancelled), CASE(free_twice_when_cancelled),
           CASE(write_in_redirected_child), CASE(measure_at), CASE(measure_freed),
           CASE(measure_foreign), CASE(grow_and_write))
