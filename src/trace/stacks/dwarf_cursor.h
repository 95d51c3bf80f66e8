/* Reads DWARF's numbers from a range of bytes. After any failure, reads give 0. */
#ifndef SRC_TRACE_STACKS_DWARF_CURSOR_H
#define SRC_TRACE_STACKS_DWARF_CURSOR_H

#include <string.h>

#include "heaps/face/engine.h"

struct cursor {
    const uint8_t *at, *end;
    bool failed;
};

enum pointer_encoding {
    ENCODED_WORD = 0x00,
    ENCODED_ULEB = 0x01,
    ENCODED_U16 = 0x02,
    ENCODED_U32 = 0x03,
    ENCODED_U64 = 0x04,
    ENCODED_SLEB = 0x09,
    ENCODED_S16 = 0x0a,
    ENCODED_S32 = 0x0b,
    ENCODED_S64 = 0x0c,
    ENCODED_FORMAT = 0x0f,
    ENCODED_FROM_HERE = 0x10,
    ENCODED_FROM_TABLE = 0x30,
};

static inline uint64_t cursor_fail(struct cursor *cursor)
{
    cursor->at = cursor->end;
    cursor->failed = true;
    return 0;
}

/* The next `size` bytes, as a cursor of their own. */
static inline struct cursor cursor_take(struct cursor *cursor, size_t size)
{
    if (size > (size_t)(cursor->end - cursor->at)) {
        cursor_fail(cursor);
        return *cursor;
    }
    cursor->at += size;
    return (struct cursor){cursor->at - size, cursor->at, false};
}

static inline uint64_t cursor_fixed(struct cursor *cursor, size_t size)
{
    uint64_t value = 0;
    struct cursor bytes = cursor_take(cursor, size);
    if (!bytes.failed)
        memcpy(&value, bytes.at, size);
    return value;
}

static inline uint64_t cursor_leb(struct cursor *cursor, bool is_signed)
{
    uint64_t value = 0;
    for (unsigned shift = 0; shift < 64; shift += 7) {
        uint64_t byte = cursor_fixed(cursor, 1);
        value |= (byte & 0x7f) << shift;
        if (byte < 0x80)
            return is_signed && (byte & 0x40) ? value | UINT64_MAX << shift << 7 : value;
    }
    return cursor_fail(cursor);
}

static inline uint64_t cursor_uleb(struct cursor *cursor)
{
    return cursor_leb(cursor, false);
}

/* In two's complement, so that sums and products of damaged values wrap harmlessly. */
static inline uint64_t cursor_sleb(struct cursor *cursor)
{
    return cursor_leb(cursor, true);
}

static inline uint64_t cursor_number(struct cursor *cursor, unsigned encoding)
{
    switch (encoding & ENCODED_FORMAT) {
    case ENCODED_WORD:
    case ENCODED_U64:
    case ENCODED_S64:
        return cursor_fixed(cursor, 8);
    case ENCODED_U32:
        return cursor_fixed(cursor, 4);
    case ENCODED_S32:
        return (uint64_t)(int32_t)cursor_fixed(cursor, 4);
    case ENCODED_U16:
        return cursor_fixed(cursor, 2);
    case ENCODED_S16:
        return (uint64_t)(int16_t)cursor_fixed(cursor, 2);
    case ENCODED_ULEB:
        return cursor_uleb(cursor);
    case ENCODED_SLEB:
        return cursor_sleb(cursor);
    default:
        return cursor_fail(cursor);
    }
}

static inline uintptr_t cursor_address(struct cursor *cursor, unsigned encoding)
{
    unsigned base = encoding & ~(unsigned)ENCODED_FORMAT;
    if (base != 0 && base != ENCODED_FROM_HERE)
        return cursor_fail(cursor);
    uintptr_t here = base ? (uintptr_t)cursor->at : 0;
    return here + cursor_number(cursor, encoding);
}

#endif
