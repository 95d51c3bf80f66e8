#include "src/report/kernel_file.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include "heaps/face/engine.h"
#include "src/report/writer.h"

#define END_OF_FILE (-1)

struct path {
    char text[64];
};

struct reader {
    long fd, length, next;
    char buffer[256];
};

static struct path path_of(int process, const char *file)
{
    struct path path;
    char *end = stpcpy(path.text, "/proc/");
    end = stpcpy(end, process ? numeral_decimal((uintmax_t)process).text : "thread-self");
    stpcpy(stpcpy(end, "/"), file);
    return path;
}

static void start_reading(struct reader *in, int process, const char *file)
{
    struct path path = path_of(process, file);
    *in = (struct reader){
        .fd = system_call(SYS_openat, AT_FDCWD, (long)path.text, O_RDONLY | O_CLOEXEC, 0, 0, 0)};
}

static void stop_reading(const struct reader *in)
{
    if (in->fd >= 0)
        system_call(SYS_close, in->fd, 0, 0, 0, 0, 0);
}

static int next_byte(struct reader *in)
{
    if (in->next >= in->length && in->fd >= 0) {
        in->length = system_call(SYS_read, in->fd, (long)in->buffer, sizeof in->buffer, 0, 0, 0);
        in->next = 0;
    }
    return in->next < in->length ? (unsigned char)in->buffer[in->next++] : END_OF_FILE;
}

/* Reads on to just past the first record that starts with those bytes. */
static bool find_record(struct reader *in, char separator, const char *start, size_t length)
{
    size_t matched = 0;
    for (int byte; matched != length && (byte = next_byte(in)) != END_OF_FILE;) {
        if (matched < length && byte == (unsigned char)start[matched])
            matched++;
        else
            matched = byte == separator ? 0 : SIZE_MAX;
    }
    return matched == length;
}

struct status_field kernel_status_field(int process, const char *name, unsigned base)
{
    struct reader in;
    start_reading(&in, process, "status");
    struct status_field field = {.error = in.fd < 0 ? (int)-in.fd : 0};
    if (!field.error && !find_record(&in, '\n', name, strlen(name)))
        field.error = ENODATA;
    for (int byte; !field.error && (byte = next_byte(&in)) != END_OF_FILE && byte != '\n';) {
        if (byte == '\t')
            field.count++;
        else if (field.count == 1)
            field.first =
                field.first * base + (uint64_t)(byte >= 'a' ? byte - 'a' + 10 : byte - '0');
    }
    stop_reading(&in);
    return field;
}

bool kernel_environment_has(int process, const char *entry)
{
    struct reader in;
    start_reading(&in, process, "environ");
    bool found = find_record(&in, '\0', entry, strlen(entry) + 1);
    stop_reading(&in);
    return found;
}

uint64_t kernel_file_inode(int process, const char *file)
{
    int saved_errno = errno;
    struct stat status;
    bool is_seen = stat(path_of(process, file).text, &status) == 0;
    errno = saved_errno;
    return is_seen ? status.st_ino : 0;
}
