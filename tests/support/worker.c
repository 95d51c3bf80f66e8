#include "tests/support/worker.h"

#include <stdlib.h>

static void wait_for(sem_t *semaphore)
{
    while (sem_wait(semaphore) != 0)
        continue;
}

static void *serve(void *argument)
{
    struct worker *worker = argument;
    for (;;) {
        wait_for(&worker->job_posted);
        if (!worker->job)
            return NULL;
        worker->job(worker->argument);
        sem_post(&worker->job_done);
    }
}

void worker_start(struct worker *worker)
{
    sem_init(&worker->job_posted, 0, 0);
    sem_init(&worker->job_done, 0, 0);
    if (pthread_create(&worker->thread, NULL, serve, worker) != 0)
        abort();
}

void worker_stop(struct worker *worker)
{
    worker->job = NULL;
    sem_post(&worker->job_posted);
    pthread_join(worker->thread, NULL);
    sem_destroy(&worker->job_posted);
    sem_destroy(&worker->job_done);
}

void worker_run(struct worker *worker, void (*job)(void *), void *argument)
{
    worker->job = job;
    worker->argument = argument;
    sem_post(&worker->job_posted);
    wait_for(&worker->job_done);
}

struct request {
    size_t size;
    void *block;
};

static void serve_request(void *argument)
{
    struct request *request = argument;
    request->block = malloc(request->size);
}

void *worker_malloc(struct worker *worker, size_t size)
{
    struct request request = {.size = size};
    worker_run(worker, serve_request, &request);
    return request.block;
}

void worker_free(struct worker *worker, void *block)
{
    worker_run(worker, free, block);
}
