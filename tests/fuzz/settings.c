/* A libFuzzer target for the settings parser. An input's first byte chooses the variable, and
 * the rest is its value. */
#include <ctype.h>
#include <errno.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "src/report/destination.h"
#include "src/settings/complaint.h"

#define LONGEST_MESSAGE 600
#define PROPERTY(condition) ((condition) ? (void)0 : violate(#condition, __LINE__))

struct reading {
    const char *text;
    enum origin origin;
    struct option_values values;
    int complaints;
};

static void violate(const char *property, int line)
{
    fprintf(stderr, "%s:%d: violated: %s\n", __FILE__, line, property);
    abort();
}

static bool lies_within(struct span span, const char *text)
{
    return span.start >= text && span.start + span.length <= text + strlen(text);
}

/* Whatever the input, a complaint is one short line that is safe for a terminal. */
static void check_complaint(const struct complaint *complaint, void *context)
{
    struct reading *reading = context;
    reading->complaints++;
    PROPERTY(complaint->origin == reading->origin);
    PROPERTY(complaint->kind == COMPLAINT_TOO_LONG || lies_within(complaint->item, reading->text));

    struct writer out = {.fd = -1};
    complaint_write(&out, complaint);
    PROPERTY(!out.error && out.length <= LONGEST_MESSAGE);
    PROPERTY(strncmp(out.buffer, "multiheap: ", strlen("multiheap: ")) == 0);
    PROPERTY(out.buffer[out.length - 1] == '\n');
    for (size_t i = 0; i < out.length - 1; i++)
        PROPERTY(out.buffer[i] >= ' ' && out.buffer[i] <= '~');
}

static bool names_file(const struct option_spec *option, const struct option_value *value)
{
    return option->kind == VALUE_DESTINATION && value->number == DESTINATION_FILE;
}

static const char *word_for(const struct option_spec *option, size_t number)
{
    for (const struct choice *choice = option->choices; choice && choice->word; choice++)
        if (choice->number == number)
            return choice->word;
    return NULL;
}

static void check_value(const struct reading *reading, enum option_id id)
{
    const struct option_spec *option = &option_specs[id];
    const struct option_value *value = &reading->values.of[id];
    const struct origin_spec *origin = &origin_specs[reading->origin];
    PROPERTY(value->origin == reading->origin);
    PROPERTY(option->is_for_debugging == (reading->origin == FROM_MALLOCDEBUG));
    PROPERTY(origin->grammar == GRAMMAR_OPTIONS || option->is_for_debugging ||
             option->older_variable == reading->origin ||
             (origin->grammar == GRAMMAR_VALUE && origin->option == id));
    if (names_file(option, value))
        PROPERTY(lies_within(value->file, reading->text) && value->file.length > 0 &&
                 value->file.length < PATH_MAX);
    else if (option->choices)
        PROPERTY(word_for(option, value->number));
    else
        PROPERTY(value->number >= option->min && value->number <= option->max);
    if (option->kind == VALUE_POWER_OF_TWO)
        PROPERTY(__builtin_popcountl(value->number) <= 1); /* 0 only where `min` allows it */
    if (option->kind == VALUE_RANGE)
        PROPERTY(value->number <= value->upper);
}

static struct option_values parse_quietly(enum origin origin, const char *text, int *complaints)
{
    struct option_values values = {0};
    *complaints = settings_parse(&values, origin, text, NULL, NULL);
    return values;
}

/* File names are compared without regard to case, for the sake of check_case_is_ignored. */
static bool same_value(const struct option_value *a, const struct option_value *b)
{
    return a->origin == b->origin && a->number == b->number && a->upper == b->upper &&
           a->file.length == b->file.length &&
           (a->file.length == 0 || strncasecmp(a->file.start, b->file.start, a->file.length) == 0);
}

static void check_same_values(const struct option_values *a, const struct option_values *b)
{
    for (enum option_id id = 0; id < OPTION_COUNT; id++)
        PROPERTY(same_value(&a->of[id], &b->of[id]));
}

/* A value that was accepted, written out plainly, is accepted again and means the same. */
static void check_round_trip(const struct reading *reading, enum option_id id)
{
    const struct option_spec *option = &option_specs[id];
    struct option_value value = reading->values.of[id];
    char text[2 * MAX_SETTING_LENGTH];
    if (names_file(option, &value))
        snprintf(text, sizeof text, "%s:%.*s", option->name, (int)value.file.length,
                 value.file.start);
    else if (option->choices)
        snprintf(text, sizeof text, "%s:%s", option->name, word_for(option, value.number));
    else if (option->kind == VALUE_RANGE)
        snprintf(text, sizeof text, "%s:%zu:%zu", option->name, value.number, value.upper);
    else
        snprintf(text, sizeof text, "%s:%zu", option->name, value.number);

    if (option->may_be_percentage)
        value.upper = 0; /* it is written in bytes */
    int complaints;
    value.origin = option->is_for_debugging ? FROM_MALLOCDEBUG : FROM_MALLOCOPTIONS;
    struct option_values again = parse_quietly(value.origin, text, &complaints);
    PROPERTY(complaints == 0 && same_value(&again.of[id], &value));
}

static void check_case_is_ignored(const struct reading *reading)
{
    char *swapped = strdup(reading->text);
    for (unsigned char *byte = (unsigned char *)swapped; *byte; byte++)
        *byte = (unsigned char)(islower(*byte) ? toupper(*byte) : tolower(*byte));
    int complaints;
    struct option_values values = parse_quietly(reading->origin, swapped, &complaints);
    PROPERTY(complaints == reading->complaints);
    check_same_values(&values, &reading->values);
    free(swapped);
}

/* A bad item spoils no other, and the last word on an option wins. */
static void check_items_are_independent(const struct reading *reading)
{
    char *items = strdup(reading->text), *rest = items;
    struct option_values values = {0};
    int complaints = 0;
    for (const char *item; (item = strsep(&rest, ","));)
        complaints += settings_parse(&values, reading->origin, item, NULL, NULL);
    PROPERTY(complaints == reading->complaints);
    check_same_values(&values, &reading->values);
    free(items);
}

static void check_reading(enum origin origin, const char *text)
{
    struct reading reading = {.text = text, .origin = origin};
    int complaints = settings_parse(&reading.values, origin, text, check_complaint, &reading);
    PROPERTY(complaints == reading.complaints);
    if (strlen(text) > MAX_SETTING_LENGTH) {
        PROPERTY(complaints == 1);
        check_same_values(&reading.values, &(struct option_values){0});
        return;
    }
    for (enum option_id id = 0; id < OPTION_COUNT; id++) {
        if (reading.values.of[id].origin != FROM_DEFAULT) {
            check_value(&reading, id);
            check_round_trip(&reading, id);
        }
    }
    check_case_is_ignored(&reading);
    /* Where any text enables an option, a later item read alone would enable it afresh. */
    if (!origin_specs[origin].any_text_enables)
        check_items_are_independent(&reading);
}

/* Against libc, for the plain decimal numbers that both read. */
static void check_decimal(const char *text)
{
    size_t length = strlen(text), number;
    if (length == 0 || length > 40 || strspn(text, "0123456789") != length)
        return;
    errno = 0;
    size_t expected = strtoul(text, NULL, 10);
    enum number_form form = span_number((struct span){text, length}, &number);
    PROPERTY(errno == ERANGE ? form == NUMBER_TOO_LARGE
                             : form == NUMBER_VALID && number == expected);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size == 0)
        return 0;
    /* MALLOCOPTIONS has the richest grammar, so it gets every byte that names no other. */
    enum origin origin = data[0] % 16;
    if (origin < FIRST_VARIABLE || origin > LAST_VARIABLE)
        origin = FROM_MALLOCOPTIONS;
    char *text = strndup((const char *)data + 1, size - 1);
    check_reading(origin, text);
    check_decimal(text);
    free(text);
    return 0;
}
