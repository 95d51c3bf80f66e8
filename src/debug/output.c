#include "src/debug/output.h"

#include <pthread.h>
#include <unistd.h>

#include "heaps/os/compiler.h"
#include "src/settings/settings.h"

struct job {
    void (*render)(struct writer *, const void *subject);
    const void *subject;
};

static struct destination destination SET_ASIDE;
static bool has_destination;
static THREAD_LOCAL const struct job *current_job;

void debug_output_follow_settings(void)
{
    settings_destination(OPTION_OUTPUT, &destination);
    STORE_RELEASE(has_destination, true);
}

static void render_job(struct writer *out)
{
    current_job->render(out, current_job->subject);
}

static NOINLINE void write_on_stderr(void)
{
    struct writer out = {.fd = STDERR_FILENO};
    render_job(&out);
    writer_flush(&out);
}

void debug_output_write(void (*render)(struct writer *, const void *subject), const void *subject)
{
    const struct job job = {render, subject}, *interrupted = current_job;
    current_job = &job;
    int cancel_state;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    if (LOAD_ACQUIRE(has_destination))
        destination_write(&destination, render_job);
    else
        write_on_stderr();
    current_job = interrupted;
    pthread_setcancelstate(cancel_state, NULL);
}
