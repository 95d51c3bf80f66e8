#include "src/settings/debug_output.h"

#include <pthread.h>
#include <unistd.h>

#include "heaps/face/engine.h"
#include "src/report/streams.h"
#include "src/settings/settings.h"

struct job {
    report_renderer *render;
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

static bool destination_is_reachable(void)
{
    if (!LOAD_ACQUIRE(has_destination))
        return false;
    if (destination.kind == DESTINATION_STDERR)
        return stream_find(STDERR_FILENO) >= 0;
    return destination.kind != DESTINATION_STDOUT || stream_find(STDOUT_FILENO) >= 0;
}

static void write_job(report_renderer *render, const void *subject, bool to_destination)
{
    const struct job job = {render, subject}, *interrupted = current_job;
    current_job = &job;
    int cancel_state;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    if (to_destination)
        destination_write(&destination, render_job);
    else
        write_on_stderr();
    current_job = interrupted;
    pthread_setcancelstate(cancel_state, NULL);
}

void debug_output_write(report_renderer *render, const void *subject)
{
    write_job(render, subject, LOAD_ACQUIRE(has_destination));
}

void debug_output_write_error(report_renderer *render, const void *subject)
{
    write_job(render, subject, destination_is_reachable());
}
