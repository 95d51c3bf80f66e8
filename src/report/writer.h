/* Buffered text output to a descriptor, with no allocation, stdio or change to errno. */
#ifndef SRC_REPORT_WRITER_H
#define SRC_REPORT_WRITER_H

#include <stddef.h>
#include <stdint.h>

#define WIDE_BUFFER_SIZE ((size_t)1 << 20)

/* Start one as `struct writer out = {.fd = fd};`. */
struct writer {
    int fd;
    int error;    /* of the first write that failed; later output is dropped */
    int patience; /* milliseconds to wait each time that a non-blocking descriptor is full */
    size_t length;
    char *wide_buffer; /* WIDE_BUFFER_SIZE bytes to use instead of `buffer`, or NULL */
    void (*sink)(void *context, const void *bytes, size_t length); /* in place of `fd`, or NULL */
    void *sink_context;
    char buffer[4096]; /* PIPE_BUF: output up to this size is not mixed with another process's */
};

void writer_bytes(struct writer *, const char *bytes, size_t length);
void writer_text(struct writer *, const char *text);
void writer_number(struct writer *, uintmax_t);
void writer_address(struct writer *, const void *);

/* Right-aligns `text` in `width` columns, with at least one blank before it. */
void writer_cell(struct writer *, const char *text, size_t width);

/* Text from outside, in quotes and safe for a terminal: all but printable ASCII is escaped, and
 * what follows the first `limit` bytes becomes "...". */
void writer_quoted(struct writer *, const char *bytes, size_t length, size_t limit);

void writer_flush(struct writer *);

struct numeral {
    char text[24];
};

struct numeral numeral_decimal(uintmax_t);

/* As strerror, which may translate, and so allocate and need a libc that has started. */
const char *error_text(int error);

/* "512 B", "1.5 KiB", "20.0 MiB". */
struct numeral numeral_bytes(uintmax_t);

#endif
