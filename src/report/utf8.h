/* Reading bytes from outside as UTF-8, for the formats that allow nothing else. */
#ifndef SRC_REPORT_UTF8_H
#define SRC_REPORT_UTF8_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define UTF8_REPLACEMENT 0xfffd

struct character {
    uint32_t code; /* UTF8_REPLACEMENT for a byte that starts no valid sequence */
    size_t length;
};

/* `length` is at least 1. */
struct character utf8_first(const char *bytes, size_t length);

/* False for what a terminal obeys, what ends a line, and UTF8_REPLACEMENT. */
bool utf8_is_plain(uint32_t code);

#endif
