#include "src/settings/parse.h"

#include <stdint.h>
#include <string.h>

#include "src/report/destination.h"

struct parser {
    struct option_values *values;
    enum origin origin;
    complaint_handler *complain;
    void *context;
    int complaints;
    struct span item; /* the one being read */
};

struct guess {
    const char *word;
    size_t distance;
};

static void consider(struct guess *guess, struct span given, const char *word)
{
    size_t distance = span_distance(given, word);
    if (!guess->word || distance < guess->distance)
        *guess = (struct guess){word, distance};
}

static bool is_typo(struct guess guess)
{
    return guess.word && guess.distance <= (strlen(guess.word) + 1) / 3;
}

static void add_complaint(struct parser *parser, struct complaint complaint)
{
    complaint.origin = parser->origin;
    complaint.item = parser->item;
    parser->complaints++;
    if (parser->complain)
        parser->complain(&complaint, parser->context);
}

static void store(struct parser *parser, const struct option_spec *option, size_t number)
{
    parser->values->of[option - option_specs] =
        (struct option_value){.origin = parser->origin, .number = number};
}

static const struct choice *find_choice(const struct option_spec *option, struct span word)
{
    for (const struct choice *choice = option->choices; choice && choice->word; choice++)
        if (span_is(word, choice->word))
            return choice;
    return NULL;
}

static bool takes_option(enum origin origin, const struct option_spec *option)
{
    if (option->is_for_debugging)
        return origin_specs[origin].grammar == GRAMMAR_DEBUG_OPTIONS;
    return origin_specs[origin].grammar == GRAMMAR_OPTIONS || option->older_variable == origin;
}

static const char *name_in(enum origin origin, const struct option_spec *option)
{
    return option->older_variable == origin && option->older_name ? option->older_name
                                                                  : option->name;
}

static const struct option_spec *find_option(enum origin origin, struct span name)
{
    for (const struct option_spec *option = option_specs; option < option_specs + OPTION_COUNT;
         option++)
        if (takes_option(origin, option) &&
            (span_is(name, option->name) || span_is(name, name_in(origin, option))))
            return option;
    return NULL;
}

/* The variable in which a word means something, or FROM_DEFAULT. */
static enum origin home_of(struct span name)
{
    if (find_option(FROM_MALLOCOPTIONS, name))
        return FROM_MALLOCOPTIONS;
    if (find_option(FROM_MALLOCMULTIHEAP, name))
        return FROM_MALLOCMULTIHEAP;
    if (find_option(FROM_MALLOCDEBUG, name))
        return FROM_MALLOCDEBUG;
    if (find_choice(&option_specs[OPTION_POLICY], name))
        return FROM_MALLOCTYPE;
    return FROM_DEFAULT;
}

/* For words of AIX's that have no counterpart here. */
static const char *advice_for_missing(struct span name)
{
    if (span_is(name, "trace"))
        return "it feeds AIX's system trace, which Linux lacks; \"log\" records each live block, "
               "and ltrace shows each call";
    if (span_is(name, "functionset"))
        return "blocks cannot be guarded by their caller; \"debug_range\" picks them by size, and "
               "\"guard_sample\" at random";
    return NULL;
}

/* False if the word means nothing anywhere else either. */
static bool redirect(struct parser *parser, struct span name)
{
    enum origin home = home_of(name);
    const char *advice = advice_for_missing(name);
    if (advice)
        add_complaint(parser,
                      (struct complaint){.kind = COMPLAINT_MISSING_WORD, .nearest = advice});
    else if (span_is(name, "user"))
        add_complaint(parser, (struct complaint){.kind = COMPLAINT_USER_ALLOCATOR});
    else if (home != FROM_DEFAULT && home != parser->origin)
        add_complaint(parser, (struct complaint){.kind = COMPLAINT_MISPLACED_WORD, .home = home});
    else
        return false;
    return true;
}

static void reject_value(struct parser *parser, const struct option_spec *option, struct span value)
{
    struct guess guess = {0};
    if (option->kind == VALUE_CHOICE && value.length > 0)
        for (const struct choice *choice = option->choices; choice->word; choice++)
            consider(&guess, value, choice->word);
    add_complaint(parser, (struct complaint){.kind = COMPLAINT_BAD_VALUE,
                                             .option = option,
                                             .nearest = guess.word,
                                             .is_typo = is_typo(guess)});
}

static bool read_percentage(struct parser *parser, const struct option_spec *option,
                            struct span value)
{
    size_t share;
    if (span_percentage(value, &share) != NUMBER_VALID || share == 0 || share > WHOLE_SHARE)
        return false;
    struct capacity whole = capacity_read("", parser->values->process);
    if (whole.bytes == 0) {
        add_complaint(parser, (struct complaint){.kind = COMPLAINT_NO_CAPACITY});
        return true;
    }
    store(parser, option,
          whole.bytes / WHOLE_SHARE * share +
              (whole.bytes % WHOLE_SHARE * share + WHOLE_SHARE - 1) / WHOLE_SHARE);
    parser->values->of[option - option_specs].upper = share | (size_t)whole.source
                                                                  << SHARE_SOURCE_SHIFT;
    return true;
}

static bool read_number(struct parser *parser, const struct option_spec *option, struct span value)
{
    size_t number;
    enum number_form form = span_number(value, &number);
    if (form == NUMBER_MALFORMED)
        return option->may_be_percentage && read_percentage(parser, option, value);
    if (form == NUMBER_VALID && option_allows_number(option, number)) {
        store(parser, option, number);
    } else if (form == NUMBER_NEGATIVE && option->kind == VALUE_THRESHOLD) {
        store(parser, option, SIZE_MAX);
    } else if (option->bare_if_out_of_range) {
        store(parser, option, option->bare);
        add_complaint(parser,
                      (struct complaint){.kind = COMPLAINT_REPLACED_VALUE, .option = option});
    } else {
        return false;
    }
    return true;
}

static bool read_range(struct parser *parser, const struct option_spec *option, struct span value)
{
    size_t lower, upper;
    if (span_number(span_cut(&value, ':'), &lower) != NUMBER_VALID ||
        span_number(value, &upper) != NUMBER_VALID || lower > upper)
        return false;
    store(parser, option, lower);
    parser->values->of[option - option_specs].upper = upper;
    return true;
}

static bool read_file_name(struct parser *parser, const struct option_spec *option,
                           struct span value)
{
    if (value.length >= PATH_MAX)
        return false;
    store(parser, option, DESTINATION_FILE);
    parser->values->of[option - option_specs].file = value;
    return true;
}

/* False if the option does not take this value. */
static bool read_value(struct parser *parser, const struct option_spec *option, struct span value)
{
    if (value.length == 0) {
        if (option->may_be_bare)
            store(parser, option, option->bare);
        return option->may_be_bare;
    }
    const struct choice *choice = find_choice(option, value);
    if (choice) {
        store(parser, option, choice->number);
        return true;
    }
    if (option->kind == VALUE_DESTINATION || option->kind == VALUE_FILE)
        return read_file_name(parser, option, value);
    if (option->kind == VALUE_RANGE)
        return read_range(parser, option, value);
    return option->kind != VALUE_CHOICE && read_number(parser, option, value);
}

static void reject_word(struct parser *parser, struct span name, struct span value)
{
    struct guess guess = {0};
    for (const struct option_spec *option = option_specs; option < option_specs + OPTION_COUNT;
         option++)
        if (takes_option(parser->origin, option))
            consider(&guess, name, name_in(parser->origin, option));

    /* MALLOCMULTIHEAP=true is right as it stands, and so is any other word put there. */
    if (origin_specs[parser->origin].any_text_enables && value.length == 0 && !is_typo(guess))
        return;
    add_complaint(parser, (struct complaint){.kind = COMPLAINT_UNKNOWN_WORD,
                                             .nearest = guess.word,
                                             .is_typo = is_typo(guess)});
}

static void read_item(struct parser *parser)
{
    const struct origin_spec *origin = &origin_specs[parser->origin];
    struct span value = parser->item;
    struct span name = span_cut(&value, ':');

    if (origin->grammar == GRAMMAR_VALUE) {
        const struct option_spec *option = &option_specs[origin->option];
        if (!read_value(parser, option, parser->item) && !redirect(parser, name))
            reject_value(parser, option, parser->item);
        return;
    }

    const struct option_spec *option = find_option(parser->origin, name);
    if (option) {
        if (!read_value(parser, option, value))
            reject_value(parser, option, value);
    } else if (!redirect(parser, name)) {
        reject_word(parser, name, value);
    }
}

int settings_parse(struct option_values *values, enum origin origin, const char *text,
                   complaint_handler *complain, void *context)
{
    struct parser parser = {
        .values = values, .origin = origin, .complain = complain, .context = context};
    struct span rest = {text, strnlen(text, MAX_SETTING_LENGTH + 1)};
    if (rest.length > MAX_SETTING_LENGTH) {
        add_complaint(&parser, (struct complaint){.kind = COMPLAINT_TOO_LONG});
        return parser.complaints;
    }

    bool must_enable = origin_specs[origin].any_text_enables;
    while (rest.length > 0) {
        parser.item = span_cut(&rest, ',');
        if (parser.item.length == 0)
            continue;
        if (must_enable) {
            const struct option_spec *option = &option_specs[origin_specs[origin].option];
            store(&parser, option, option->bare);
            must_enable = false;
        }
        read_item(&parser);
    }
    return parser.complaints;
}
