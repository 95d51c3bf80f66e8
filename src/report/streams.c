#include "src/report/streams.h"

#include <errno.h>
#include <fcntl.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <sys/stat.h>
#include <unistd.h>

/* Clear of the numbers that programs and shell scripts pick for themselves. */
#define LOWEST_SPARE 200

struct kept_stream {
    atomic_bool claimed;
    atomic_bool known; /* publishes the rest */
    dev_t device;
    ino_t inode;
    int spare;
};

static struct kept_stream kept[STDERR_FILENO + 1];

void stream_keep(int standard_fd)
{
    struct kept_stream *stream = &kept[standard_fd];
    if (atomic_exchange(&stream->claimed, true))
        return;

    int saved_errno = errno;
    struct stat status;
    if (fstat(standard_fd, &status) == 0) {
        stream->device = status.st_dev;
        stream->inode = status.st_ino;
        stream->spare = fcntl(standard_fd, F_DUPFD_CLOEXEC, LOWEST_SPARE);
        if (stream->spare < 0)
            stream->spare = fcntl(standard_fd, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
        atomic_store(&stream->known, true);
    }
    errno = saved_errno;
}

/* The program may have closed `fd` and got the same number for a file of its own. */
static bool is_open_on(int fd, const struct kept_stream *stream)
{
    int saved_errno = errno;
    struct stat status;
    bool same = fd >= 0 && fstat(fd, &status) == 0 && status.st_dev == stream->device &&
                status.st_ino == stream->inode;
    errno = saved_errno;
    return same;
}

int stream_find(int standard_fd)
{
    const struct kept_stream *stream = &kept[standard_fd];
    if (!atomic_load(&stream->known))
        return -1;
    if (is_open_on(standard_fd, stream))
        return standard_fd;
    return is_open_on(stream->spare, stream) ? stream->spare : -1;
}

void streams_close_spares(void)
{
    for (int fd = STDOUT_FILENO; fd <= STDERR_FILENO; fd++) {
        struct kept_stream *stream = &kept[fd];
        if (atomic_load(&stream->known) && is_open_on(stream->spare, stream))
            close(stream->spare);
        stream->spare = -1;
    }
}
