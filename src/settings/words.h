/* Reading words and numbers as people write them: letter case, blanks and quotes do not count.
 * Nothing here depends on the locale. */
#ifndef SRC_SETTINGS_WORDS_H
#define SRC_SETTINGS_WORDS_H

#include <stdbool.h>
#include <stddef.h>

/* Part of a longer string. */
struct span {
    const char *start;
    size_t length;
};

/* Removes from *rest, and returns, what comes before the first `separator`, or all of it. The
 * separator is dropped, as are blanks and quotes at both ends of both parts. */
struct span span_cut(struct span *rest, char separator);

/* `word` is in lower case. */
bool span_is(struct span, const char *word);

/* How many letters must be added, removed, changed or swapped to get `word`. */
size_t span_distance(struct span, const char *word);

enum number_form {
    NUMBER_VALID,
    NUMBER_NEGATIVE,
    NUMBER_TOO_LARGE,
    NUMBER_MALFORMED
};

/* Decimal or 0x, then perhaps K, M or G (also KB, KiB and so on) for a power of 1024. A decimal
 * number with such a unit may have a fraction. */
enum number_form span_number(struct span, size_t *number);

#define ONE_PERCENT ((size_t)100)
#define WHOLE_SHARE (100 * ONE_PERCENT)

/* Such as 80% or 12.5%, in units of which ONE_PERCENT make a percent. */
enum number_form span_percentage(struct span, size_t *share);

#endif
