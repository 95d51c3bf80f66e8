#include "src/settings/words.h"

#include <string.h>

/* Longer than any known word or any number, so text that is cut to this length matches none. */
#define LONGEST_WORD 47

struct word {
    size_t length;
    char letters[LONGEST_WORD + 1];
};

static bool is_noise(char byte)
{
    return byte == ' ' || (byte >= '\t' && byte <= '\r') || byte == '"' || byte == '\'';
}

static struct span trim(struct span span)
{
    for (; span.length > 0 && is_noise(span.start[0]); span.length--)
        span.start++;
    while (span.length > 0 && is_noise(span.start[span.length - 1]))
        span.length--;
    return span;
}

static struct word normalize(struct span span)
{
    struct word word = {0};
    for (size_t i = 0; i < span.length && word.length < LONGEST_WORD; i++) {
        char byte = span.start[i];
        if (!is_noise(byte))
            word.letters[word.length++] =
                (char)(byte >= 'A' && byte <= 'Z' ? byte - 'A' + 'a' : byte);
    }
    return word;
}

struct span span_cut(struct span *rest, char separator)
{
    struct span head = {rest->start, 0};
    while (head.length < rest->length && head.start[head.length] != separator)
        head.length++;
    size_t taken = head.length + (head.length < rest->length);
    *rest = trim((struct span){rest->start + taken, rest->length - taken});
    return trim(head);
}

bool span_is(struct span span, const char *word)
{
    return strcmp(normalize(span).letters, word) == 0;
}

static unsigned smaller(unsigned a, unsigned b)
{
    return a < b ? a : b;
}

size_t span_distance(struct span span, const char *word)
{
    struct word given = normalize(span);
    const char *typed = given.letters;
    size_t length = strnlen(word, LONGEST_WORD);

    /* cost[i][j] turns the first i letters typed into the first j of the word. */
    unsigned char cost[LONGEST_WORD + 1][LONGEST_WORD + 1];
    for (size_t i = 0; i <= given.length; i++) {
        for (size_t j = 0; j <= length; j++) {
            unsigned best = (unsigned)(i + j);
            if (i > 0 && j > 0)
                best = smaller(smaller(cost[i - 1][j], cost[i][j - 1]) + 1,
                               cost[i - 1][j - 1] + (typed[i - 1] != word[j - 1]));
            if (i > 1 && j > 1 && typed[i - 1] == word[j - 2] && typed[i - 2] == word[j - 1])
                best = smaller(best, cost[i - 2][j - 2] + 1);
            cost[i][j] = (unsigned char)best;
        }
    }
    return cost[given.length][length];
}

/* 16 for anything but a digit. */
static unsigned digit_value(char byte)
{
    if (byte >= '0' && byte <= '9')
        return (unsigned)(byte - '0');
    return byte >= 'a' && byte <= 'f' ? (unsigned)(byte - 'a' + 10) : 16;
}

/* 0 for anything but a unit. */
static size_t unit_value(const char *suffix)
{
    static const char prefixes[] = "kmg";
    if (!*suffix)
        return 1;
    const char *prefix = strchr(prefixes, *suffix++);
    if (!prefix || (*suffix && strcmp(suffix, "b") != 0 && strcmp(suffix, "ib") != 0))
        return 0;
    return (size_t)1024 << (10 * (prefix - prefixes));
}

struct fraction {
    size_t numerator, denominator;
};

/* Digits past the ninth are worth about a byte at most, and would overflow. */
static struct fraction read_fraction(const char **next)
{
    struct fraction fraction = {0, 1};
    if (**next != '.' || digit_value((*next)[1]) >= 10)
        return fraction;
    for (++*next; digit_value(**next) < 10; ++*next) {
        if (fraction.denominator < 1000000000)
            fraction = (struct fraction){fraction.numerator * 10 + digit_value(**next),
                                         fraction.denominator * 10};
    }
    return fraction;
}

static size_t percent_value(const char *suffix)
{
    return strcmp(suffix, "%") == 0 ? ONE_PERCENT : 0;
}

static enum number_form read_amount(struct span span, size_t (*value_of)(const char *suffix),
                                    size_t *number)
{
    struct word word = normalize(span);
    const char *next = word.letters;
    bool negative = *next == '-';
    if (negative || *next == '+')
        next++;
    unsigned base = 10;
    if (next[0] == '0' && next[1] == 'x') {
        base = 16;
        next += 2;
    }

    const char *first_digit = next;
    bool overflow = word.length == LONGEST_WORD;
    size_t value = 0;
    for (; digit_value(*next) < base; next++) {
        overflow |= __builtin_mul_overflow(value, base, &value);
        overflow |= __builtin_add_overflow(value, digit_value(*next), &value);
    }
    struct fraction fraction = base == 10 ? read_fraction(&next) : (struct fraction){0, 1};
    size_t unit = value_of(next);
    if (next == first_digit || unit == 0 || (unit == 1 && fraction.denominator > 1))
        return NUMBER_MALFORMED;
    /* Rounded up, so that a tiny limit does not become 0, which is none. */
    size_t part = (fraction.numerator * unit + fraction.denominator - 1) / fraction.denominator;
    overflow |= __builtin_mul_overflow(value, unit, number);
    overflow |= __builtin_add_overflow(*number, part, number);
    if (negative && (overflow || *number != 0))
        return NUMBER_NEGATIVE;
    return overflow ? NUMBER_TOO_LARGE : NUMBER_VALID;
}

enum number_form span_number(struct span span, size_t *number)
{
    return read_amount(span, unit_value, number);
}

enum number_form span_percentage(struct span span, size_t *share)
{
    return read_amount(span, percent_value, share);
}
