/* A program that wraps malloc and calloc with a lock, and holds that lock across fork. */
#include "../support/scenario.h"

#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

// NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)
void *__libc_malloc(size_t);
void *__libc_calloc(size_t, size_t);
// NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_barrier_t is_locked;

static void lock(void)
{
    pthread_mutex_lock(&mutex);
}

static void unlock(void)
{
    pthread_mutex_unlock(&mutex);
}

void *malloc(size_t size)
{
    lock();
    void *block = __libc_malloc(size);
    unlock();
    return block;
}

void *calloc(size_t count, size_t size)
{
    lock();
    void *block = __libc_calloc(count, size);
    unlock();
    return block;
}

static void worker_grows(char **arguments)
{
    if (!getenv("IS_RESTARTED")) {
        setenv("IS_RESTARTED", "1", 1);
        setenv("MALLOCOPTIONS", "background", 1);
        restart(arguments);
    }
    pid_t child = fork();
    if (child == 0) {
        for (int count = 0; count < 10000; count++)
            REQUIRE(malloc(1000), "out of memory");
        _exit(EXIT_SUCCESS);
    }
    require_clean_exit(child);
}

static void lock_and_let_popen_begin(void)
{
    lock();
    pthread_barrier_wait(&is_locked);
    usleep(100000);
}

static void *open_stream(void *unused)
{
    pthread_barrier_wait(&is_locked);
    pclose(popen("true", "r")); // NOLINT(cert-env33-c)
    return unused;
}

static void fork_during_popen(char **arguments)
{
    (void)arguments;
    pthread_barrier_init(&is_locked, NULL, 2);
    pthread_atfork(lock_and_let_popen_begin, unlock, unlock);
    pthread_t opener = start_thread(open_stream, NULL);
    pid_t child = fork();
    if (child == 0)
        _exit(EXIT_SUCCESS);
    require_clean_exit(child);
    join_thread(opener);
}

const struct scenario scenarios[] = {
    {"worker-grows", "", worker_grows},
    {"fork-during-popen", "", fork_during_popen},
    {NULL, NULL, NULL},
};
