#include "src/report/destination.h"

#include <errno.h>
#include <fcntl.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "heaps/face/engine.h"
#include "src/report/cancellation.h"
#include "src/report/quiet.h"
#include "src/report/streams.h"

#define PATIENCE_MILLISECONDS 5000

/* Returns the length of the directory's name with a closing slash, or 0 if there is no room or no
 * name; the path then stays relative. */
static size_t put_working_directory(char *path, size_t room)
{
    int saved_errno = errno;
    bool known = room > 1 && getcwd(path, room - 1);
    errno = saved_errno;
    if (!known)
        return 0;
    size_t length = strlen(path);
    if (path[length - 1] != '/')
        path[length++] = '/';
    return length;
}

void destination_choose(struct destination *destination, enum destination_kind kind,
                        const char *name, size_t length)
{
    destination->kind = kind;
    destination->was_doubted = false;
    destination->name_start = 0;
    if (kind == DESTINATION_STDERR || kind == DESTINATION_FILE) /* for a complaint about the file */
        stream_keep(STDERR_FILENO);
    if (kind == DESTINATION_STDOUT)
        stream_keep(STDOUT_FILENO);
    if (kind != DESTINATION_FILE)
        return;

    if (name[0] != '/')
        destination->name_start = put_working_directory(destination->path, PATH_MAX - length);
    memcpy(destination->path + destination->name_start, name, length);
    destination->path[destination->name_start + length] = '\0';
}

/* %p is expanded only now, so that a forked child gets a file of its own. Returns the size, with
 * the closing zero; `path` may be NULL. */
static size_t expand_path(const struct destination *destination, char *path)
{
    struct numeral pid = numeral_decimal((uintmax_t)getpid());
    size_t length = 0;
    for (size_t i = 0; destination->path[i]; i++) {
        const char *piece = &destination->path[i];
        size_t piece_length = 1;
        if (i >= destination->name_start && piece[0] == '%' && piece[1] == 'p') {
            piece = pid.text;
            piece_length = strlen(piece);
            i++;
        }
        if (path)
            *(char *)mempcpy(path + length, piece, piece_length) = '\0';
        length += piece_length;
    }
    return length + 1;
}

/* Returns 0 or an error number. Children inherit the destination, so a report goes in one write
 * where there is memory for that. And any of them may have made a shared pipe non-blocking. */
static int write_to_descriptor(int fd, void (*render)(struct writer *))
{
    struct writer out = {
        .fd = fd, .patience = PATIENCE_MILLISECONDS, .wide_buffer = os_map(NULL, WIDE_BUFFER_SIZE)};
    render(&out);
    writer_flush(&out);
    if (out.wide_buffer)
        os_unmap(out.wide_buffer, WIDE_BUFFER_SIZE);
    return out.error;
}

static int write_to_path(const char *path, int flags, void (*render)(struct writer *))
{
    int fd;
    do
        fd = open(path, O_WRONLY | O_CREAT | O_CLOEXEC | O_NOCTTY | flags, 0666);
    while (fd < 0 && errno == EINTR);
    if (fd < 0)
        return errno;
    int error = write_to_descriptor(fd, render);
    close(fd);
    return error;
}

/* A reader sees the old report or the new one, whole. A device, pipe or link must stay what it is,
 * and the directory may be closed to us; then the file is written in place. */
static int replace_path(const char *path, void (*render)(struct writer *))
{
    struct stat status;
    struct numeral suffix = numeral_decimal(os_random());
    char draft[strlen(path) + 1 + sizeof suffix.text];
    stpcpy(stpcpy(stpcpy(draft, path), "."), suffix.text);
    if (lstat(path, &status) != 0 || S_ISREG(status.st_mode)) {
        int error = write_to_path(draft, O_EXCL, render);
        if (!error && rename(draft, path) == 0)
            return 0;
        if (error != EEXIST)
            unlink(draft);
    }
    return write_to_path(path, O_TRUNC, render);
}

static void complain_of_path(const char *path, const char *reason)
{
    struct writer out = {.fd = stream_find(STDERR_FILENO)};
    writer_text(&out, "multiheap: cannot write the report to ");
    writer_quoted(&out, path, strlen(path), PATH_MAX);
    writer_text(&out, ": ");
    writer_text(&out, reason);
    writer_text(&out, "\n");
    writer_flush(&out);
}

static void write_to_file(const struct destination *destination, bool replaces,
                          void (*render)(struct writer *))
{
    size_t size = expand_path(destination, NULL);
    if (size > PATH_MAX) {
        complain_of_path(destination->path, error_text(ENAMETOOLONG));
        return;
    }
    char path[size]; /* no larger: the stack may be small */
    path[0] = '\0';
    expand_path(destination, path);
    int error = replaces ? replace_path(path, render) : write_to_path(path, O_APPEND, render);
    static bool is_failing; /* one line is enough for a file that is replaced again and again */
    bool was_failing = replaces && __atomic_exchange_n(&is_failing, error != 0, __ATOMIC_RELAXED);
    if (error && !destination->was_doubted && !was_failing)
        complain_of_path(path, error_text(error));
}

void destination_complain(const struct destination *destination, const char *reason)
{
    size_t size = expand_path(destination, NULL);
    char path[min_size(size, PATH_MAX)];
    path[0] = '\0';
    if (size <= PATH_MAX)
        expand_path(destination, path);
    sigset_t previous = quiet_begin();
    complain_of_path(size <= PATH_MAX ? path : destination->path, reason);
    quiet_end(&previous);
}

/* Only a regular file is opened: a reader of a pipe would see it end. */
static int obstacle_to(char *path)
{
    struct stat status;
    bool exists = stat(path, &status) == 0;
    if (exists ? !S_ISREG(status.st_mode) : errno != ENOENT)
        return !exists ? errno : S_ISDIR(status.st_mode) ? EISDIR : 0;
    char *slash = exists ? NULL : strrchr(path, '/');
    if (!exists && !slash)
        return 0;
    char first = 0;
    if (slash) {
        first = slash[1];
        slash[1] = '\0';
    }
    int fd = open(path, O_WRONLY | O_CLOEXEC | (exists ? 0 : O_TMPFILE), 0), error = errno;
    if (slash)
        slash[1] = first;
    if (fd >= 0)
        close(fd);
    /* Not every file system has nameless files. */
    return fd >= 0 || error == EOPNOTSUPP || error == EISDIR || error == EMFILE ? 0 : error;
}

void destination_check(struct destination *destination)
{
    size_t size = destination->kind == DESTINATION_FILE ? expand_path(destination, NULL) : 0;
    if (size == 0)
        return;
    WITHOUT_CANCELLATION;
    int saved_errno = errno, error = ENAMETOOLONG;
    char path[min_size(size, PATH_MAX)];
    if (size <= PATH_MAX) {
        path[0] = '\0';
        expand_path(destination, path);
        error = obstacle_to(path);
    }
    if (error)
        destination_complain(destination, error_text(error));
    destination->was_doubted = error != 0;
    errno = saved_errno;
}

bool destination_holds_other_than(const struct destination *destination, const char *signature)
{
    size_t size = destination->kind == DESTINATION_FILE ? expand_path(destination, NULL) : 0;
    if (size == 0 || size > PATH_MAX)
        return false;
    WITHOUT_CANCELLATION;
    int saved_errno = errno;
    char path[size], start[strlen(signature)];
    path[0] = '\0';
    expand_path(destination, path);
    struct stat status;
    bool is_other = stat(path, &status) == 0 && S_ISREG(status.st_mode) && status.st_size > 0;
    int fd = is_other ? open(path, O_RDONLY | O_CLOEXEC) : -1;
    if (fd >= 0) {
        is_other = read(fd, start, sizeof start) != (ssize_t)sizeof start ||
                   memcmp(start, signature, sizeof start) != 0;
        close(fd);
    }
    errno = saved_errno;
    return is_other;
}

static void write_to_stream(int standard_fd, void (*render)(struct writer *))
{
    /* The program's own output comes first, unless another thread is in the middle of it. */
    if (standard_fd == STDOUT_FILENO && ftrylockfile(stdout) == 0) {
        fflush(stdout);
        funlockfile(stdout);
    }
    int fd = stream_find(standard_fd);
    if (fd >= 0)
        write_to_descriptor(fd, render);
}

static void deliver(const struct destination *destination, bool replaces,
                    void (*render)(struct writer *))
{
    if (destination->kind == DESTINATION_NONE)
        return;

    WITHOUT_CANCELLATION;
    int saved_errno = errno;
    sigset_t previous = quiet_begin();
    if (destination->kind == DESTINATION_FILE)
        write_to_file(destination, replaces, render);
    else
        write_to_stream(destination->kind == DESTINATION_STDOUT ? STDOUT_FILENO : STDERR_FILENO,
                        render);
    quiet_end(&previous);
    errno = saved_errno;
}

void destination_write(const struct destination *destination, void (*render)(struct writer *))
{
    deliver(destination, false, render);
}

void destination_replace(const struct destination *destination, void (*render)(struct writer *))
{
    deliver(destination, true, render);
}
