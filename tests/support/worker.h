/* A thread that does one job at a time and sleeps in between, so that tests with several threads
 * run in a fixed order. Only starting and stopping a worker allocates. */
#ifndef TESTS_SUPPORT_WORKER_H
#define TESTS_SUPPORT_WORKER_H

#include <pthread.h>
#include <semaphore.h>
#include <stddef.h>

struct worker {
    pthread_t thread;
    sem_t job_posted;
    sem_t job_done;
    void (*job)(void *argument);
    void *argument;
};

void worker_start(struct worker *);
void worker_stop(struct worker *);

/* These return once the worker has finished. */
void worker_run(struct worker *, void (*job)(void *argument), void *argument);
void *worker_malloc(struct worker *, size_t size);
void worker_free(struct worker *, void *block);

#endif
