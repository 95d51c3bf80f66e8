#include "src/report/streams.h"

#include <stdatomic.h>
#include <unistd.h>

#include "src/report/descriptor.h"

struct kept_stream {
    atomic_bool claimed;
    atomic_bool known; /* publishes the rest */
    struct descriptor standard, spare;
};

static struct kept_stream kept[STDERR_FILENO + 1];

void stream_keep(int standard_fd)
{
    struct kept_stream *stream = &kept[standard_fd];
    if (atomic_exchange(&stream->claimed, true))
        return;
    stream->standard = descriptor_note(standard_fd);
    stream->spare = descriptor_copy_aside(&stream->standard);
    atomic_store(&stream->known, true);
}

int stream_find(int standard_fd)
{
    const struct kept_stream *stream = &kept[standard_fd];
    if (!atomic_load(&stream->known))
        return -1;
    if (descriptor_is_ours(&stream->standard))
        return standard_fd;
    return descriptor_is_ours(&stream->spare) ? stream->spare.fd : -1;
}

void streams_close_spares(void)
{
    for (int fd = STDOUT_FILENO; fd <= STDERR_FILENO; fd++)
        if (atomic_load(&kept[fd].known))
            descriptor_close(&kept[fd].spare);
}
