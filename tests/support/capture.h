/* Collects what is written to a descriptor, for a test to read back. */
#ifndef TESTS_SUPPORT_CAPTURE_H
#define TESTS_SUPPORT_CAPTURE_H

#include <check.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

static inline int capture_open(void)
{
    int fd = memfd_create("capture", 0);
    ck_assert_int_ge(fd, 0);
    return fd;
}

/* Redirects `standard_fd` for the rest of the test. */
static inline int capture_stream(int standard_fd)
{
    int fd = capture_open();
    ck_assert_int_eq(dup2(fd, standard_fd), standard_fd);
    return fd;
}

/* Valid until the next call. */
static inline const char *captured(int fd)
{
    static char text[1 << 16];
    ssize_t length = pread(fd, text, sizeof text - 1, 0);
    ck_assert_int_ge(length, 0);
    text[length] = '\0';
    return text;
}

static inline int occurrences(const char *text, const char *part)
{
    int count = 0;
    for (; (text = strstr(text, part)); text += strlen(part))
        count++;
    return count;
}

#endif
