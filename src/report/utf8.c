#include "src/report/utf8.h"

struct character utf8_first(const char *bytes, size_t length)
{
    static const uint32_t lowest_code[] = {[2] = 0x80, [3] = 0x800, [4] = 0x10000};
    const struct character invalid = {UTF8_REPLACEMENT, 1};
    unsigned char lead = (unsigned char)bytes[0];
    if (lead < 0x80)
        return (struct character){lead, 1};

    size_t needed = lead >= 0xf0 ? 4 : lead >= 0xe0 ? 3 : 2;
    if (lead < 0xc0 || lead >= 0xf8 || needed > length)
        return invalid;
    uint32_t code = lead & (0x7fU >> needed);
    for (size_t i = 1; i < needed; i++) {
        if ((bytes[i] & 0xc0) != 0x80)
            return invalid;
        code = code << 6 | (bytes[i] & 0x3f);
    }
    bool is_surrogate = code >= 0xd800 && code <= 0xdfff;
    if (code < lowest_code[needed] || code > 0x10ffff || is_surrogate)
        return invalid;
    return (struct character){code, needed};
}

bool utf8_is_plain(uint32_t code)
{
    bool is_control = code < ' ' || (code >= 0x7f && code <= 0x9f);
    return !is_control && code != 0x2028 && code != 0x2029 && code != UTF8_REPLACEMENT;
}
