#include "src/command/command.h"

#include <errno.h>
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "src/report/utf8.h"
#include "src/settings/complaint.h"

#define QUOTED_LIMIT 512

static const struct verb *current_verb;
static int argument_count;
static char **argument_list;

void begin_verb(const struct verb *verb, int count, char **arguments)
{
    current_verb = verb;
    argument_count = count;
    argument_list = arguments;
}

static void print_option_list(const struct verb *verb, const char *title, bool for_debugging)
{
    for (const struct option_spec *option = option_specs; option < option_specs + OPTION_COUNT;
         option++) {
        if (option->is_for_debugging != for_debugging || !verb->lists_option(option))
            continue;
        printf("%s  %-*s %s\n", title, for_debugging ? 24 : 17, option->name, option->help);
        title = "";
    }
}

void print_help(const struct verb *verb)
{
    printf("Usage: multiheap %s %s\n%s\n\n%s", verb->name, verb->synopsis, verb->summary,
           verb->details);
    if (verb->lists_option) {
        print_option_list(verb, "\nOptions, as in MALLOCOPTIONS; see multiheap(7):\n", false);
        print_option_list(verb, "\nWords of MALLOCDEBUG:\n", true);
    }
    succeed();
}

int next_flag(void)
{
    opterr = 0;
    const char *letters = current_verb->flags_come_first      ? "+:h"
                          : current_verb->takes_output_letter ? ":ho:"
                                                              : ":h";
    int flag = getopt_long(argument_count, argument_list, letters, current_verb->flags, NULL);
    if (flag == 'h')
        print_help(current_verb);
    if (flag != ':' && flag != '?')
        return flag;

    const char *word = argument_list[optind - 1];
    char letter[] = {'-', (char)optopt, '\0'};
    if (flag == ':')
        fail(EXIT_USAGE, "%s needs a value", quoted(word));
    bool is_long = strncmp(word, "--", 2) == 0;
    if (is_long && optopt && strchr(word, '=')) /* getopt_long knew the name */
        fail(EXIT_USAGE, "%s takes no value", quoted(word));
    fail(EXIT_USAGE, "unknown flag %s", quoted(is_long ? word : letter));
}

const char *next_operand(const char *what)
{
    if (optind >= argument_count)
        fail(EXIT_USAGE, "%s is missing", what);
    return argument_list[optind++];
}

int next_process_id(void)
{
    return read_count("the process id", next_operand("the process id"));
}

char **remaining_operands(void)
{
    return argument_list + optind;
}

void expect_no_more_operands(void)
{
    if (optind < argument_count)
        fail(EXIT_USAGE, "unexpected argument %s", quoted(argument_list[optind]));
}

int read_count(const char *what, const char *text)
{
    char *end;
    long long number = strtoll(text, &end, 10);
    if (*end || number < 1 || number > INT_MAX)
        fail(EXIT_USAGE, "%s must be a number from 1 to %d, not %s", what, INT_MAX, quoted(text));
    return (int)number;
}

enum report_format read_format(const char *text)
{
    for (const struct choice *format = option_specs[OPTION_STATS_FORMAT].choices; format->word;
         format++)
        if (span_is((struct span){text, strlen(text)}, format->word))
            return (enum report_format)format->number;
    fail(EXIT_USAGE, "unknown format %s: expected text, json or openmetrics", quoted(text));
}

void print_complaint(const struct complaint *complaint, void *unused)
{
    (void)unused;
    struct writer out = {.fd = STDERR_FILENO};
    complaint_write(&out, complaint);
    writer_flush(&out);
}

static void print_refusal(const struct complaint *complaint, void *unused)
{
    struct complaint refusal = *complaint;
    refusal.is_final = true;
    print_complaint(&refusal, unused);
}

void refuse_bad_options(struct option_values *values, enum origin origin, const char *text)
{
    if (settings_parse(values, origin, text, print_refusal, NULL) > 0)
        _exit(EXIT_USAGE);
}

const char *quoted(const char *text)
{
    static struct writer out = {.fd = -1};
    _Static_assert(4 * QUOTED_LIMIT + sizeof "\"...\"" <= sizeof out.buffer, "it never flushes");
    out.length = 0;
    writer_quoted(&out, text, strlen(text), QUOTED_LIMIT);
    writer_bytes(&out, "", 1);
    return out.buffer;
}

void print_safely(const char *text, size_t length)
{
    for (size_t at = 0; at < length;) {
        struct character next = utf8_first(text + at, length - at);
        for (size_t end = at + next.length; at < end; at++) {
            if (next.code == '\t' || utf8_is_plain(next.code))
                putchar(text[at]);
            else
                printf("\\x%02x", (unsigned char)text[at]);
        }
    }
}

void *allocate(size_t size)
{
    void *block = calloc(1, size);
    if (!block)
        fail(EXIT_FAILURE, "out of memory");
    return block;
}

void *grow_array(void *items, size_t count, size_t item_size)
{
    if (items && (count & (count - 1)) != 0)
        return items;
    items = realloc(items, max_size(2 * count, 1) * item_size);
    if (!items)
        fail(EXIT_FAILURE, "out of memory");
    return items;
}

char *format_text(const char *format, ...)
{
    va_list values;
    va_start(values, format);
    char *text;
    int length = vasprintf(&text, format, values);
    va_end(values);
    if (length < 0)
        fail(EXIT_FAILURE, "out of memory");
    return text;
}

__attribute__((format(printf, 1, 0))) static void print_message(const char *format, va_list values)
{
    /* In one write, since the children that serve a tree share stderr. */
    char text[8192];
    vsnprintf(text, sizeof text, format, values);
    dprintf(STDERR_FILENO, "multiheap: %s\n", text);
}

void notify(const char *format, ...)
{
    va_list values;
    va_start(values, format);
    print_message(format, values);
    va_end(values);
}

/* The command ends through _exit, so that a preloaded multiheap adds no report to its output. */
void fail(int status, const char *format, ...)
{
    fflush(stdout);
    va_list values;
    va_start(values, format);
    print_message(format, values);
    va_end(values);
    if (status == EXIT_USAGE)
        fprintf(stderr, "Try 'multiheap %s%s--help'.\n", current_verb ? current_verb->name : "",
                current_verb ? " " : "");
    _exit(status);
}

void flush_writer(struct writer *out)
{
    writer_flush(out);
    if (out->error)
        fail(EXIT_FAILURE, "cannot write the output: %s", strerror(out->error));
}

void succeed(void)
{
    if (fflush(stdout) != 0 || ferror(stdout))
        fail(EXIT_FAILURE, "cannot write the output: %s", strerror(errno));
    _exit(EXIT_SUCCESS);
}
