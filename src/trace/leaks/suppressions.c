#include "src/trace/leaks/suppressions.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "src/report/quiet.h"
#include "src/settings/settings.h"
#include "src/trace/stacks/demangle.h"
#include "src/trace/stacks/stack.h"
#include "src/trace/stacks/symbols.h"

#define LARGEST_FILE (4 * MIB)
#define UTF8_MARK "\xef\xbb\xbf"
#define BLANKS " \t"

static struct destination file SET_ASIDE;
static const char *patterns, *patterns_end; /* each ends in a zero */

static void begin_complaint(struct writer *out)
{
    writer_text(out, "multiheap: MALLOCDEBUG: suppress: ");
    writer_quoted(out, file.path, strlen(file.path), 512);
}

/* strerror may allocate. */
static NOINLINE void complain_of_file(long error)
{
    struct writer out = {.fd = STDERR_FILENO};
    begin_complaint(&out);
    writer_text(&out, " cannot be read: ");
    if (error == ENOENT) {
        writer_text(&out, "there is no such file");
    } else if (error == EACCES) {
        writer_text(&out, "permission is denied");
    } else if (error == EISDIR) {
        writer_text(&out, "it is a directory");
    } else if (error == EILSEQ) {
        writer_text(&out, "it is in UTF-16 or UTF-32; save it as UTF-8");
    } else if (error == EFBIG) {
        writer_text(&out, "it has 4 MiB or more");
    } else {
        writer_text(&out, "error ");
        writer_number(&out, (uintmax_t)error);
    }
    writer_text(&out, "\n");
    quiet_flush(&out);
}

static NOINLINE void complain_of_line(size_t number, const char *line, size_t length)
{
    struct writer out = {.fd = STDERR_FILENO};
    begin_complaint(&out);
    writer_text(&out, ", line ");
    writer_number(&out, number);
    writer_text(&out, ": ignoring ");
    writer_quoted(&out, line, length, 80);
    writer_text(&out, ": expected leak:PATTERN\n");
    quiet_flush(&out);
}

/* Returns the length, or -errno. A named pipe that nobody writes to must not hang the program. */
static long read_file(char *text)
{
    long fd = system_call(SYS_openat, AT_FDCWD, (long)file.path,
                          O_RDONLY | O_CLOEXEC | O_NOCTTY | O_NONBLOCK, 0, 0, 0);
    if (fd < 0)
        return fd;
    system_call(SYS_fcntl, fd, F_SETFL, 0, 0, 0, 0);
    long length = 0, step;
    do {
        step =
            system_call(SYS_read, fd, (long)(text + length), (long)LARGEST_FILE - length, 0, 0, 0);
        length += step > 0 ? step : 0;
    } while (step > 0 || step == -EINTR);
    system_call(SYS_close, fd, 0, 0, 0, 0, 0);
    if (step < 0)
        return step;
    return length == LARGEST_FILE ? -EFBIG : length;
}

/* With a byte-order mark or, without one, by the zero half of the first character. */
static bool is_wide(const char *text, long length)
{
    return length >= 2 && (!text[0] || !text[1] || memcmp(text, "\xff\xfe", 2) == 0 ||
                           memcmp(text, "\xfe\xff", 2) == 0);
}

/* It ends in LF, CR LF or CR alone. Returns where the next one starts. */
static char *end_line(char *line, const char *end, size_t *length)
{
    char *next = line;
    while (next < end && *next != '\n' && *next != '\r')
        next++;
    *length = (size_t)(next - line);
    return next + (next[0] == '\r' && next[1] == '\n' ? 2 : 1);
}

/* Where the pattern starts in "leak:PATTERN", whatever the letter case and the blanks; or 0. */
static size_t pattern_offset(const char *line, size_t length)
{
    const char *colon = memchr(line, ':', length);
    if (!colon || memchr(line, '\0', length) ||
        !span_is((struct span){line, (size_t)(colon - line)}, "leak"))
        return 0;
    size_t offset = (size_t)(colon + 1 - line) + strspn(colon + 1, BLANKS);
    return offset < length ? offset : 0;
}

/* Packs the patterns at the start of the text, which a zero follows, and returns their end. */
static char *keep_patterns(char *text, char *end)
{
    char *kept = text;
    size_t number = 1;
    for (char *line = text, *next; line < end; line = next, number++) {
        /* Files that were joined have a mark on later lines too. */
        if (strncmp(line, UTF8_MARK, strlen(UTF8_MARK)) == 0)
            line += strlen(UTF8_MARK);
        line += strspn(line, BLANKS);
        size_t length;
        next = end_line(line, end, &length);
        while (length > 0 && strchr(BLANKS, line[length - 1]))
            length--;
        if (length == 0 || line[0] == '#')
            continue;
        size_t offset = pattern_offset(line, length);
        if (offset == 0) {
            complain_of_line(number, line, length);
            continue;
        }
        memmove(kept, line + offset, length - offset);
        kept += length - offset;
        *kept++ = '\0';
    }
    return kept;
}

void suppressions_load(void)
{
    settings_destination(OPTION_SUPPRESS, &file);
    if (file.kind != DESTINATION_FILE)
        return;
    char *text = os_map(NULL, LARGEST_FILE);
    long length = text ? read_file(text) : -ENOMEM;
    if (is_wide(text, length))
        length = -EILSEQ;
    if (length < 0) {
        complain_of_file(-length);
    } else {
        patterns = text;
        patterns_end = keep_patterns(text, text + length);
    }
    size_t used = round_up((size_t)(patterns_end - patterns), os_page_size());
    if (text && used < LARGEST_FILE)
        os_unmap(text + used, LARGEST_FILE - used);
}

/* A pattern matches anywhere in a name, but for ^ at its start and $ at its end; * is any text. */
static bool matches(const char *pattern, const char *name)
{
    bool is_anchored = *pattern == '^';
    pattern += is_anchored;
    for (const char *end = name + strlen(name);; is_anchored = false) {
        size_t length = strcspn(pattern, "*$"), left = (size_t)(end - name);
        if (length > left)
            return false;
        if (pattern[length] == '$')
            return (!is_anchored || length == left) && memcmp(end - length, pattern, length) == 0;
        const char *found = memmem(name, is_anchored ? length : left, pattern, length);
        if (!found || !pattern[length])
            return found;
        name = found + length;
        pattern += length + 1;
    }
}

static bool any_matches(const char *name)
{
    for (const char *pattern = patterns; name && pattern < patterns_end;
         pattern += strlen(pattern) + 1) {
        if (matches(pattern, name))
            return true;
    }
    return false;
}

static bool function_matches(const char *name)
{
    char *plain = name ? demangle(name) : NULL;
    bool found = any_matches(name) || any_matches(plain);
    demangle_release(plain);
    return found;
}

bool suppressions_match(uint32_t stack)
{
    const uintptr_t *frames;
    unsigned depth = patterns == patterns_end ? 0 : stack_frames(stack, &frames);
    for (unsigned i = 0; i < depth; i++) {
        struct module *module = stack_module(stack, i);
        if (module &&
            (any_matches(module->path) || function_matches(symbol_at(module, frames[i] - 1).name)))
            return true;
    }
    return false;
}
