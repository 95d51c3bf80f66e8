/* The multiheap command. It runs on libc's malloc, and only reads the MALLOC variables. */
#include <multiheap.h>
#include <stdio.h>
#include <string.h>

#include "src/command/command.h"

static const struct verb *const verbs[] = {&run_verb,      &config_verb,    &list_verb,  &stat_verb,
                                           &top_verb,      &profile_verb,   &leaks_verb, &set_verb,
                                           &disclaim_verb, &symbolize_verb, NULL};

static _Noreturn void print_overview(void)
{
    puts("Usage: multiheap VERB [ARGUMENT...]\n"
         "Runs programs on the multiheap allocator, and watches and tunes them.\n");
    for (const struct verb *const *verb = verbs; *verb; verb++)
        printf("  %-9s %s\n", (*verb)->name, (*verb)->summary);
    puts("\n"
         "  -h, --help     show this help; after a verb, show that verb's help\n"
         "      --version  show the version\n"
         "\n"
         "For example:\n"
         "  multiheap run --monitor -- sleep 60 &\n"
         "  multiheap top $!");
    succeed();
}

static const struct verb *find_verb(const char *name)
{
    for (const struct verb *const *verb = verbs; *verb; verb++)
        if (strcmp(name, (*verb)->name) == 0)
            return *verb;
    for (const struct verb *const *verb = verbs; *verb; verb++)
        if (span_distance((struct span){name, strlen(name)}, (*verb)->name) <= 1)
            fail(EXIT_USAGE, "unknown verb %s; did you mean \"%s\"?", quoted(name), (*verb)->name);
    fail(EXIT_USAGE, "unknown %s %s", name[0] == '-' ? "flag" : "verb", quoted(name));
}

int main(int count, char **arguments)
{
    if (count < 2)
        fail(EXIT_USAGE, "a verb is missing: run, config, list, stat, top, profile, leaks, set, "
                         "disclaim or symbolize");
    const char *first = arguments[1];
    if (strcmp(first, "--help") == 0 || strcmp(first, "-h") == 0 || strcmp(first, "help") == 0) {
        if (count > 2 && arguments[2][0] != '-')
            print_help(find_verb(arguments[2]));
        print_overview();
    }
    if (strcmp(first, "--version") == 0) {
        puts("multiheap " MH_VERSION);
        succeed();
    }

    const struct verb *verb = find_verb(first);
    begin_verb(verb, count - 1, arguments + 1);
    verb->perform();
    succeed();
}
