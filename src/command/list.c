/* multiheap list */
#include <dirent.h>
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "src/command/command.h"
#include "src/command/discovery.h"
#include "src/command/remote.h"
#include "src/command/tree.h"
#include "src/report/json.h"

#define DEEPEST_INDENT 16

struct entry {
    struct process process;
    char program[PROGRAM_NAME_SIZE];
    bool is_monitored, has_thread, serves_malloc, has_figures, is_shown;
    uint64_t acquired;
};

struct listing {
    struct entry *entries;
    size_t count;
    enum report_format format;
    struct writer out;
    size_t shown;
};

static bool inspect(pid_t id, struct entry *entry)
{
    struct remote remote = remote_look(id);
    if ((!remote.is_found && !remote.is_mapped && !remote.is_hidden) || id == getpid())
        return false;
    *entry = (struct entry){.process = process_inspect(id), .serves_malloc = true};
    if (entry->process.state == PROCESS_GONE || entry->process.state == PROCESS_FOREIGN)
        return false;
    if (!remote.is_found) {
        stpcpy(entry->program, entry->process.name);
        entry->has_thread = entry->is_monitored = seems_monitored(&entry->process);
        return entry->is_monitored || remote.is_mapped;
    }
    stpcpy(entry->program, remote.program);
    entry->is_monitored = remote.beacon.is_monitored;
    entry->has_thread = remote.beacon.has_thread;
    entry->has_figures = true;
    struct snapshot *snapshot = remote_snapshot(id);
    entry->acquired = snapshot ? snapshot->total[FIGURE_ACQUIRED] : remote.held_bytes;
    entry->serves_malloc = !snapshot || !snapshot_shows_no_use(snapshot);
    free(snapshot);
    return true;
}

static int is_process(const struct dirent *name)
{
    return name->d_name[0] >= '1' && name->d_name[0] <= '9';
}

static void gather(struct listing *listing)
{
    struct dirent **names;
    int count = scandir("/proc", &names, is_process, versionsort);
    if (count < 0)
        fail(EXIT_FAILURE, "cannot read /proc: %s", strerror(errno));
    listing->entries = allocate(((size_t)count + 1) * sizeof *listing->entries);
    for (int nth = 0; nth < count; nth++) {
        listing->count +=
            inspect((pid_t)strtol(names[nth]->d_name, NULL, 10), &listing->entries[listing->count]);
        free(names[nth]);
    }
    free(names);
}

static void print_row(const struct entry *entry, int depth)
{
    const char *monitored = !entry->is_monitored ? "no" : entry->has_thread ? "yes" : "on demand";
    char *line = process_command_line(&entry->process);
    char *label = strcmp(line, entry->program) == 0 ? NULL : command_line_label(line, 0);
    printf("%8d %11s %11s  %-9s  %*s%s%s%s%s\n", entry->process.id,
           entry->has_figures ? numeral_bytes(entry->acquired).text : "-",
           numeral_bytes(entry->process.resident).text, monitored,
           2 * (depth < DEEPEST_INDENT ? depth : DEEPEST_INDENT), "", quoted(entry->program),
           entry->serves_malloc ? "" : " (not in use: another allocator serves malloc)",
           label ? "  " : "", label ? label : "");
    free(label);
    free(line);
}

static void write_item(struct writer *out, const struct entry *entry, bool is_first)
{
    char *figures =
        format_text(",\"pid\":%d,\"parent\":%d,\"monitored\":%s,\"serves_malloc\":%s,\"acquired\":%"
                    "s,\"process_resident\":%" PRIu64 "}",
                    entry->process.id, entry->process.parent,
                    entry->is_monitored ? "true" : "false", entry->serves_malloc ? "true" : "false",
                    entry->has_figures ? numeral_decimal(entry->acquired).text : "null",
                    entry->process.resident);
    json_write_string(out, is_first ? "{\"program\":" : ",{\"program\":", entry->program);
    char *line = process_command_line(&entry->process);
    json_write_string(out, ",\"command\":", line);
    free(line);
    writer_text(out, figures);
    free(figures);
}

/* No deeper than there are processes, since each is shown once. */
// NOLINTNEXTLINE(misc-no-recursion)
static void show_family(struct listing *listing, struct entry *entry, int depth)
{
    if (entry->is_shown)
        return;
    entry->is_shown = true;
    if (listing->format == REPORT_JSON)
        write_item(&listing->out, entry, listing->shown++ == 0);
    else
        print_row(entry, depth);
    for (size_t nth = 0; nth < listing->count; nth++) {
        if (listing->entries[nth].process.parent == entry->process.id)
            show_family(listing, &listing->entries[nth], depth + 1);
    }
}

static bool has_listed_parent(const struct listing *listing, const struct entry *entry)
{
    for (size_t nth = 0; nth < listing->count; nth++) {
        if (listing->entries[nth].process.id == entry->process.parent)
            return true;
    }
    return false;
}

static void list(void)
{
    struct listing listing = {.format = REPORT_TEXT, .out.fd = STDOUT_FILENO};
    while (next_flag() != -1)
        listing.format = read_format(optarg);
    expect_no_more_operands();
    if (listing.format == REPORT_OPENMETRICS)
        fail(EXIT_USAGE, "a list is not metrics: use --format text or json");

    gather(&listing);
    if (listing.format == REPORT_JSON)
        writer_text(&listing.out, "{\"version\":" JSON_FORMAT_VERSION ",\"processes\":[");
    else
        printf("%8s %11s %11s  %-9s  %s\n", "pid", "acquired", "process", "monitored",
               "program and command line");
    for (size_t nth = 0; nth < listing.count; nth++) {
        if (!has_listed_parent(&listing, &listing.entries[nth]))
            show_family(&listing, &listing.entries[nth], 0);
    }
    if (listing.format == REPORT_JSON)
        writer_text(&listing.out, "]}\n");
    flush_writer(&listing.out);
    free(listing.entries);
}

const struct verb list_verb = {
    .name = "list",
    .synopsis = "[--format FORMAT]",
    .summary = "List the processes on multiheap that you may inspect.",
    .details =
        "  --format FORMAT  text (the default) or json\n"
        "\n"
        "Children are listed under their parents. \"acquired\" is the memory that the heaps\n"
        "hold, and \"process\" is the whole resident set. No process is stopped, and none\n"
        "needs the monitor option.\n",
    .flags = (const struct option[]){{"format", required_argument, NULL, 'f'}, HELP_FLAG, {0}},
    .perform = list,
};
