#include "src/report/writer.h"

#include <errno.h>
#include <poll.h>
#include <stdbool.h>
#include <string.h>
#include <unistd.h>

#include "src/report/cancellation.h"

static const char digit_of[] = "0123456789abcdef";

static struct numeral numeral_in_base(uintmax_t value, unsigned base)
{
    size_t length = 1;
    for (uintmax_t rest = value; rest >= base; rest /= base)
        length++;
    struct numeral numeral = {{0}};
    for (; length > 0; value /= base)
        numeral.text[--length] = digit_of[value % base];
    return numeral;
}

static void append(struct numeral *numeral, const char *text)
{
    size_t used = strlen(numeral->text);
    memcpy(numeral->text + used, text, strnlen(text, sizeof numeral->text - 1 - used));
}

struct numeral numeral_decimal(uintmax_t value)
{
    return numeral_in_base(value, 10);
}

struct numeral numeral_bytes(uintmax_t bytes)
{
    static const char units[][5] = {" KiB", " MiB", " GiB", " TiB", " PiB", " EiB"};
    if (bytes < 1024) {
        struct numeral numeral = numeral_decimal(bytes);
        append(&numeral, " B");
        return numeral;
    }

    size_t unit = 0;
    uintmax_t tenths;
    for (;; unit++, bytes /= 1024) {
        tenths = bytes / 1024 * 10 + (bytes % 1024 * 10 + 512) / 1024;
        if (tenths < 10240)
            break;
    }
    struct numeral numeral = numeral_decimal(tenths / 10);
    append(&numeral, (char[]){'.', digit_of[tenths % 10], '\0'});
    append(&numeral, units[unit]);
    return numeral;
}

static char *buffer_of(struct writer *out)
{
    return out->wide_buffer ? out->wide_buffer : out->buffer;
}

static bool wait_for_room(const struct writer *out)
{
    if (out->patience == 0)
        return false;
    int ready = poll(&(struct pollfd){.fd = out->fd, .events = POLLOUT}, 1, out->patience);
    return ready > 0 || (ready < 0 && errno == EINTR);
}

void writer_flush(struct writer *out)
{
    WITHOUT_CANCELLATION;
    int saved_errno = errno;
    if (out->sink)
        out->sink(out->sink_context, buffer_of(out), out->length);
    for (size_t sent = 0; !out->sink && sent < out->length && !out->error;) {
        ssize_t count = write(out->fd, buffer_of(out) + sent, out->length - sent);
        if (count > 0)
            sent += (size_t)count;
        else if (count == 0)
            out->error = EIO;
        else if (errno == EAGAIN)
            out->error = wait_for_room(out) ? 0 : EAGAIN;
        else if (errno != EINTR)
            out->error = errno;
    }
    out->length = 0;
    errno = saved_errno;
}

void writer_bytes(struct writer *out, const char *bytes, size_t length)
{
    size_t capacity = out->wide_buffer ? WIDE_BUFFER_SIZE : sizeof out->buffer;
    for (size_t i = 0; i < length; i++) {
        if (out->length == capacity)
            writer_flush(out);
        buffer_of(out)[out->length++] = bytes[i];
    }
}

void writer_text(struct writer *out, const char *text)
{
    writer_bytes(out, text, strlen(text));
}

void writer_number(struct writer *out, uintmax_t value)
{
    writer_text(out, numeral_decimal(value).text);
}

void writer_address(struct writer *out, const void *address)
{
    writer_text(out, "0x");
    writer_text(out, numeral_in_base((uintptr_t)address, 16).text);
}

void writer_cell(struct writer *out, const char *text, size_t width)
{
    size_t used = strlen(text);
    do
        writer_text(out, " ");
    while (++used < width);
    writer_text(out, text);
}

void writer_quoted(struct writer *out, const char *bytes, size_t length, size_t limit)
{
    writer_text(out, "\"");
    for (size_t i = 0; i < length && i < limit; i++) {
        unsigned char byte = (unsigned char)bytes[i];
        if (byte == '"' || byte == '\\')
            writer_bytes(out, (char[]){'\\', bytes[i]}, 2);
        else if (byte < ' ' || byte > '~')
            writer_bytes(out, (char[]){'\\', 'x', digit_of[byte / 16], digit_of[byte % 16]}, 4);
        else
            writer_bytes(out, &bytes[i], 1);
    }
    writer_text(out, length > limit ? "...\"" : "\"");
}

const char *error_text(int error)
{
#if defined(__GLIBC__) && __GLIBC_MINOR__ >= 32
    const char *text = strerrordesc_np(error);
    return text ? text : "unknown error";
#else
    return strerror(error);
#endif
}
