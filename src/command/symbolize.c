/* multiheap symbolize */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "src/command/command.h"
#include "src/command/source_lines.h"

struct line {
    char *text;
    size_t length; /* without its end */
    /* The rest is for a frame: "    #0 name+0x1d (/bin/prog+0x11a8)". */
    char *module;
    size_t name_start, name_end;
    struct source_line source;
};

/* Undoes writer_quoted. */
static char *read_module(const char *start, const char *end)
{
    char *name = allocate((size_t)(end - start) + 1), *next = name;
    bool is_quoted = end - start >= 2 && *start == '"' && end[-1] == '"';
    for (start += is_quoted, end -= is_quoted; start < end; start++) {
        bool is_escaped = is_quoted && *start == '\\' && end - start >= 2;
        start += is_escaped;
        if (is_escaped && *start == 'x' && end - start > 2) {
            *next++ = (char)strtol((char[]){start[1], start[2], '\0'}, NULL, 16);
            start += 2;
        } else {
            *next++ = *start;
        }
    }
    return name;
}

static const char *past_offset(const char *text)
{
    size_t digits = strncmp(text, "+0x", 3) == 0 ? strspn(text + 3, "0123456789abcdef") : 0;
    return digits > 0 && digits <= 16 ? text + 3 + digits : NULL;
}

/* Names and paths may both hold blanks and brackets, but a name ends in an offset. */
static void parse_frame(struct line *line)
{
    const char *text = line->text, *at = text + strspn(text, " \t");
    size_t digits = *at == '#' ? strspn(at + 1, "0123456789") : 0;
    if (digits == 0 || at[1 + digits] != ' ')
        return;
    const char *name = at + digits + 2, *name_end = name + 2, *opening = NULL;
    if (strncmp(name, "?? (", 4) == 0)
        opening = name_end;
    for (at = name; !opening && (at = strchr(at, '+')); at++) {
        const char *past = past_offset(at);
        name_end = at;
        if (past && strncmp(past, " (", 2) == 0)
            opening = past;
    }
    const char *offset = strrchr(text, '+');
    const char *closing = opening && offset && offset > opening + 2 ? past_offset(offset) : NULL;
    if (!closing || *closing != ')' || closing + 1 != text + line->length)
        return;
    line->module = read_module(opening + 2, offset);
    line->name_start = (size_t)(name - text);
    line->name_end = (size_t)(name_end - text);
    line->source.address = strtoull(offset + 1, NULL, 16);
}

static struct line *read_lines(FILE *input, size_t *count)
{
    struct line *lines = NULL;
    for (size_t room = 0;; ++*count) {
        struct line line = {0};
        ssize_t length = getline(&line.text, &(size_t){0}, input);
        if (length <= 0) {
            free(line.text);
            return lines;
        }
        line.length = (size_t)length - (line.text[length - 1] == '\n');
        line.length -= line.length > 0 && line.text[line.length - 1] == '\r';
        parse_frame(&line);
        if (*count == room && !(lines = reallocarray(lines, room = 2 * room + 64, sizeof line)))
            fail(EXIT_FAILURE, "out of memory");
        lines[*count] = line;
    }
}

/* One run of the tool for each module. */
static void look_up_frames(struct line *lines, size_t count)
{
    struct source_line **batch = allocate((count + 1) * sizeof(void *));
    for (size_t first = 0; first < count; first++) {
        if (!lines[first].module || lines[first].source.was_sought)
            continue;
        size_t size = 0;
        for (size_t i = first; i < count; i++) {
            if (lines[i].module && strcmp(lines[i].module, lines[first].module) == 0)
                batch[size++] = &lines[i].source;
        }
        source_lines_find(lines[first].module, batch, size);
    }
    free((void *)batch);
}

/* Where the report has no name, a tool without debug information only guesses the nearest one. */
static bool has_better_name(const struct line *line)
{
    const char *name = line->text + line->name_start;
    return line->source.own.function && (strncmp(name, "_Z", 2) == 0 ||
                                         (line->source.own.place && strncmp(name, "?? ", 3) == 0));
}

static void print_place(const char *place)
{
    if (place) {
        putchar(' ');
        print_safely(place, strlen(place));
    }
}

/* It shares its frame's number, so that the numbers stay those of the saved report. */
static void print_inlined(const struct line *line, const struct source_place *inlined)
{
    const char *function = inlined->function ? inlined->function : "??";
    print_safely(line->text, line->name_start);
    print_safely(function, strlen(function));
    fputs(" (inlined)", stdout);
    print_place(inlined->place);
    fputs(line->text[line->length] == '\r' ? "\r\n" : "\n", stdout);
}

static void print_line(const struct line *line)
{
    for (size_t i = 0; i < line->source.inlined_count; i++)
        print_inlined(line, &line->source.inlined[i]);
    size_t done = 0;
    if (line->module && has_better_name(line)) {
        print_safely(line->text, line->name_start);
        print_safely(line->source.own.function, strlen(line->source.own.function));
        done = line->name_end;
    }
    print_safely(line->text + done, line->length - done);
    print_place(line->source.own.place);
    fputs(line->text + line->length, stdout);
}

static void symbolize(void)
{
    while (next_flag() != -1) {
    }
    const char *path = *remaining_operands() ? next_operand("the file") : "-";
    expect_no_more_operands();
    FILE *input = strcmp(path, "-") == 0 ? stdin : fopen(path, "re");
    size_t count = 0;
    struct line *lines = input ? read_lines(input, &count) : NULL;
    if (!input || ferror(input))
        fail(EXIT_FAILURE, "cannot read %s: %s", quoted(path), strerror(errno));
    look_up_frames(lines, count);
    for (size_t i = 0; i < count; i++)
        print_line(&lines[i]);
    succeed();
}

const struct verb symbolize_verb = {
    .name = "symbolize",
    .synopsis = "[FILE]",
    .summary = "Add a file and line to each frame of a saved report.",
    .details = "It reads FILE, or standard input, and writes to standard output. It needs\n"
               "addr2line or llvm-symbolizer, and the same binaries that made the report.\n"
               "A function that was inlined gets a line of its own, before its caller's.\n",
    .flags = (const struct option[]){HELP_FLAG, {0}},
    .perform = symbolize,
};
