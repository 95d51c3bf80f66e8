/* What the verbs share: reading arguments, and ending with a message. */
#ifndef SRC_COMMAND_COMMAND_H
#define SRC_COMMAND_COMMAND_H

#include <getopt.h>

#include "src/report/report.h"
#include "src/settings/parse.h"

enum exit_status {
    EXIT_USAGE = 2,
    EXIT_CANNOT_EXECUTE = 126,
    EXIT_NOT_FOUND = 127
};

struct verb {
    const char *name;
    const char *synopsis;
    const char *summary;
    const char *details;
    const struct option *flags;                       /* with HELP_FLAG among them */
    bool (*lists_option)(const struct option_spec *); /* in its help; may be NULL */
    bool flags_come_first;                            /* the rest is another program's */
    bool takes_output_letter;                         /* -o, as flag 'o' */
    void (*perform)(void);
};

#define HELP_FLAG                      \
    {                                  \
        "help", no_argument, NULL, 'h' \
    }

extern const struct verb run_verb, config_verb, list_verb, profile_verb, stat_verb, top_verb,
    set_verb, disclaim_verb, symbolize_verb, leaks_verb;

/* `arguments` starts with the verb's name. */
void begin_verb(const struct verb *, int count, char **arguments);

_Noreturn void print_help(const struct verb *);

/* The `val` of the next flag, with its value in optarg, or -1. It answers --help and bad flags. */
int next_flag(void);

/* After the flags. `what` names the operand if it is missing. */
const char *next_operand(const char *what);
int next_process_id(void);
char **remaining_operands(void);
void expect_no_more_operands(void);

/* A whole number from 1 to INT_MAX. */
int read_count(const char *what, const char *text);
enum report_format read_format(const char *text);

/* Parses the options, and ends the command if the library would ignore any of them. */
void refuse_bad_options(struct option_values *, enum origin, const char *text);

/* A complaint_handler. */
void print_complaint(const struct complaint *, void *unused);

/* Text from outside, safe for a terminal. Valid until the next call. */
const char *quoted(const char *text);
/* Part of a line from outside, on standard output, with controls and bad UTF-8 escaped. */
void print_safely(const char *text, size_t length);

void *allocate(size_t size);
/* Makes room for one more item in an array that has `count`, and that only this has grown. */
void *grow_array(void *items, size_t count, size_t item_size);
__attribute__((format(printf, 1, 2))) char *format_text(const char *format, ...);

__attribute__((format(printf, 1, 2))) void notify(const char *format, ...);
__attribute__((format(printf, 2, 3))) _Noreturn void fail(int status, const char *format, ...);

/* These fail if standard output has. */
void flush_writer(struct writer *);
_Noreturn void succeed(void);

#endif
