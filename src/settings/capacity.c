#include "src/settings/capacity.h"

#include <fcntl.h>
#include <limits.h>
#include <string.h>
#include <sys/syscall.h>
#include <sys/sysinfo.h>

#include "heaps/face/engine.h"
#include "src/report/writer.h"

struct lines {
    long fd, length, next;
    char buffer[512];
    char line[PATH_MAX]; /* a longer one is cut */
};

struct search {
    const char *root;
    struct numeral process;
    struct lines in;
    char group[PATH_MAX]; /* the process's, from the top of its hierarchy */
    char path[PATH_MAX];
    enum capacity_source version;
    struct capacity least;
};

static bool append(char path[PATH_MAX], const char *text)
{
    size_t length = strlen(path), added = strlen(text);
    if (length + added >= PATH_MAX)
        return false;
    memcpy(path + length, text, added + 1);
    return true;
}

static bool set_path(struct search *search, const char *first, const char *second)
{
    search->path[0] = '\0';
    return append(search->path, search->root) && append(search->path, first) &&
           append(search->path, second);
}

/* Of the directory in `path`. A file that cannot be opened has no lines. */
static void open_file(struct search *search, const char *name)
{
    size_t length = strlen(search->path);
    search->in.length = search->in.next = 0;
    search->in.fd =
        append(search->path, name)
            ? system_call(SYS_openat, AT_FDCWD, (long)search->path, O_RDONLY | O_CLOEXEC, 0, 0, 0)
            : -1;
    search->path[length] = '\0';
}

static void close_file(const struct search *search)
{
    if (search->in.fd >= 0)
        system_call(SYS_close, search->in.fd, 0, 0, 0, 0, 0);
}

static char *next_line(struct lines *in)
{
    size_t length = 0;
    for (;;) {
        if (in->next >= in->length && in->fd >= 0) {
            in->length =
                system_call(SYS_read, in->fd, (long)in->buffer, sizeof in->buffer, 0, 0, 0);
            in->next = 0;
        }
        bool is_over = in->next >= in->length;
        if (is_over || in->buffer[in->next++] == '\n') {
            in->line[length] = '\0';
            return is_over && length == 0 ? NULL : in->line;
        }
        if (length + 1 < sizeof in->line)
            in->line[length++] = in->buffer[in->next - 1];
    }
}

/* The number after `label` at the start of a line; 0 if there is none, as for "max". */
static size_t read_number(struct search *search, const char *file, const char *label)
{
    open_file(search, file);
    const char *text = next_line(&search->in);
    while (text && strncmp(text, label, strlen(label)) != 0)
        text = next_line(&search->in);
    close_file(search);
    if (!text)
        return 0;
    text += strlen(label);
    size_t number = 0;
    for (text += strspn(text, " "); *text >= '0' && *text <= '9'; text++) {
        if (__builtin_mul_overflow(number, 10, &number) ||
            __builtin_add_overflow(number, *text - '0', &number))
            return 0;
    }
    return number;
}

static size_t machine_memory(struct search *search)
{
    /* The file comes first, since some containers show their own size there. */
    size_t kib = set_path(search, "/proc", "") ? read_number(search, "/meminfo", "MemTotal:") : 0;
    struct sysinfo machine = {0};
    if (kib == 0)
        system_call(SYS_sysinfo, (long)&machine, 0, 0, 0, 0, 0);
    return kib ? kib * KIB : machine.totalram * machine.mem_unit;
}

static bool lists_memory(char *controllers)
{
    for (const char *name; (name = strsep(&controllers, ","));) {
        if (strcmp(name, "memory") == 0)
            return true;
    }
    return false;
}

static void open_process_file(struct search *search, const char *name)
{
    set_path(search, "/proc/", search->process.text);
    open_file(search, name);
}

/* The lines are ID:CONTROLLERS:GROUP. Version 2 has the memory controller only if no hierarchy of
 * version 1 has taken it. */
static bool find_group(struct search *search)
{
    open_process_file(search, "/cgroup");
    for (char *rest; search->version != CAPACITY_OF_CGROUP_1 && (rest = next_line(&search->in));) {
        strsep(&rest, ":");
        char *controllers = strsep(&rest, ":");
        bool is_unified = rest && !*controllers;
        if (is_unified || (rest && lists_memory(controllers))) {
            search->version = is_unified ? CAPACITY_OF_CGROUP_2 : CAPACITY_OF_CGROUP_1;
            memcpy(search->group, rest, strlen(rest) + 1);
        }
    }
    close_file(search);
    return search->version != CAPACITY_OF_MACHINE;
}

/* mountinfo writes a blank or a backslash in a path as a backslash and three octal digits. */
static char *unescape(char *path)
{
    char *to = path;
    for (const char *from = path; *from; from++) {
        if (*from == '\\' && strspn(from + 1, "01234567") >= 3) {
            *to++ = (char)((from[1] - '0') << 6 | (from[2] - '0') << 3 | (from[3] - '0'));
            from += 3;
        } else {
            *to++ = *from;
        }
    }
    *to = '\0';
    return path;
}

/* What is left of `group` below `top`, or NULL if it is elsewhere. The kernel leads to a group
 * outside the reader's namespace with "..". */
static const char *part_below(const char *group, const char *top)
{
    size_t length = strcmp(top, "/") == 0 ? 0 : strlen(top);
    if (strncmp(group, top, length) != 0)
        return NULL;
    const char *rest = group + length;
    if ((*rest && *rest != '/') || strcmp(rest, "/..") == 0 || strncmp(rest, "/../", 4) == 0)
        return NULL;
    return strcmp(rest, "/") == 0 ? "" : rest;
}

/* If this line of mountinfo shows the group, puts its directory in `path` and returns the length of
 * the mount point there; otherwise 0. A container often mounts only its own part of the tree. */
static size_t enter_mount(struct search *search, char *line)
{
    char *kind = strstr(line, " - "), *fields[5];
    if (!kind)
        return 0;
    kind += strlen(" - ");
    const char *type = strsep(&kind, " ");
    strsep(&kind, " ");
    if (search->version == CAPACITY_OF_CGROUP_2
            ? strcmp(type, "cgroup2") != 0
            : strcmp(type, "cgroup") != 0 || !lists_memory(kind))
        return 0;
    for (size_t nth = 0; nth < 5; nth++)
        fields[nth] = strsep(&line, " ");
    const char *below = fields[4] ? part_below(search->group, unescape(fields[3])) : NULL;
    return below && set_path(search, unescape(fields[4]), below)
               ? strlen(search->path) - strlen(below)
               : 0;
}

static void consider_limit(struct search *search, const char *file, const char *label)
{
    size_t bytes = read_number(search, file, label);
    if (bytes > 0 && bytes < search->least.bytes)
        search->least = (struct capacity){bytes, search->version};
}

static void climb_groups(struct search *search)
{
    size_t top = 0;
    open_process_file(search, "/mountinfo");
    for (char *line; top == 0 && (line = next_line(&search->in));)
        top = enter_mount(search, line);
    close_file(search);
    if (top == 0)
        return;
    bool is_unified = search->version == CAPACITY_OF_CGROUP_2;
    if (!is_unified) /* this figure covers the groups above the mount too */
        consider_limit(search, "/memory.stat", "hierarchical_memory_limit ");
    for (;;) {
        consider_limit(search, is_unified ? "/memory.max" : "/memory.limit_in_bytes", "");
        char *last_part = strrchr(search->path + top, '/');
        if (!last_part)
            return;
        *last_part = '\0';
    }
}

struct capacity capacity_read(const char *root, int process)
{
    struct search search = {.root = root,
                            .process = process ? numeral_decimal((uintmax_t)process)
                                               : (struct numeral){"self"}};
    search.least.bytes = machine_memory(&search);
    if (find_group(&search))
        climb_groups(&search);
    return search.least;
}
