/* A library that registers fork handlers before anything has allocated, and allocates under the
 * lock that they take. */
#include <pthread.h>
#include <stdlib.h>

static pthread_mutex_t library_lock = PTHREAD_MUTEX_INITIALIZER;

static void lock_library(void)
{
    pthread_mutex_lock(&library_lock);
}

static void unlock_library(void)
{
    pthread_mutex_unlock(&library_lock);
}

__attribute__((constructor)) static void handle_forks(void)
{
    pthread_atfork(lock_library, unlock_library, unlock_library);
}

void allocate_under_library_lock(void)
{
    lock_library();
    free(malloc(100000));
    unlock_library();
}
