#include "src/report/descriptor.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "src/report/cancellation.h"

/* Under the usual limit of 1024, and not a round number: scripts pick those, and bash undoes
 * `exec 200>file` if it finds 200 open and close-on-exec. */
#define PREFERRED_NUMBER 777

struct descriptor descriptor_note(int fd)
{
    int saved_errno = errno;
    struct stat status;
    bool is_open = fd >= 0 && fstat(fd, &status) == 0;
    errno = saved_errno;
    return is_open ? (struct descriptor){true, fd, status.st_dev, status.st_ino}
                   : (struct descriptor){0};
}

struct descriptor descriptor_copy_aside(const struct descriptor *original)
{
    int saved_errno = errno;
    struct descriptor copy = *original;
    copy.fd = -1;
    for (int lowest = PREFERRED_NUMBER; original->is_held && copy.fd < 0 && lowest > STDERR_FILENO;
         lowest /= 2)
        copy.fd = fcntl(original->fd, F_DUPFD_CLOEXEC, lowest);
    copy.is_held = copy.fd >= 0;
    errno = saved_errno;
    return copy;
}

bool descriptor_is_ours(const struct descriptor *descriptor)
{
    if (!descriptor->is_held)
        return false;
    struct descriptor now = descriptor_note(descriptor->fd);
    return now.is_held && now.device == descriptor->device && now.inode == descriptor->inode;
}

void descriptor_close(struct descriptor *descriptor)
{
    WITHOUT_CANCELLATION;
    int saved_errno = errno;
    if (descriptor_is_ours(descriptor))
        close(descriptor->fd);
    descriptor->is_held = false;
    errno = saved_errno;
}
