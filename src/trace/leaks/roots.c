#include "src/trace/leaks/roots.h"

#include <fcntl.h>
#include <signal.h>
#include <string.h>
#include <sys/syscall.h>

#define WORD sizeof(uintptr_t)
#define RED_ZONE 288                      /* POWER's, the largest */
#define LARGEST_MAPPING ((size_t)1 << 40) /* a sanitizer's shadow would take minutes */
#define RECORD_DISTANCE (64 * KIB)        /* from the top; thread-local variables may be above it */
/* How far libc's record of a thread has its id, and its result, before its stack's bounds. */
#define ID_DISTANCE 1536
#define RESULT_DISTANCE 256

struct mapping {
    uintptr_t start, end;
    bool is_writable, is_shared;
    const char *name;
};

static void visit_range(const struct roots *roots, uintptr_t start, uintptr_t end, bool is_shared)
{
    reader_visit(roots->reader, start, end, is_shared, roots->visit, roots->context);
}

/* An alternate stack may be an array on the ordinary one, with live frames below it. */
static uintptr_t own_stack_pointer(const struct roots *roots)
{
    stack_t alternate = {0};
    system_call(SYS_sigaltstack, 0, (long)&alternate, 0, 0, 0, 0);
    return alternate.ss_flags & SS_ONSTACK ? 0 : roots->frames->stack_pointer;
}

/* Returns whether the thread lives, and sets its lowest live address, or 0. */
static bool find_thread(const struct roots *roots, int id, int own_id, uintptr_t *lowest)
{
    if (id == own_id) {
        *lowest = own_stack_pointer(roots);
        return true;
    }
    for (size_t i = 0; id > 0 && i < roots->others->count; i++) {
        const struct held_thread *thread = &roots->others->items[i];
        if (thread->id == id) {
            *lowest = thread->stack_pointer ? thread->stack_pointer - RED_ZONE : 0;
            return true;
        }
    }
    return false;
}

struct thread_stack {
    uintptr_t guard, start; /* it ends where the search for it began */
    uintptr_t bounds;       /* their address in libc's record; 0 if there is no such stack */
};

/* glibc puts its record of a thread near the top of the stack that it maps, and there the mapping's
 * start is followed by its size and its guard's. The guard is a mapping of its own or, from glibc
 * 2.42 on, a mark in the page tables, which lets neighbouring stacks merge into one mapping. */
static struct thread_stack find_stack_ending_at(const struct roots *roots, uintptr_t lowest,
                                                uintptr_t end)
{
    const uintptr_t *words = roots->reader->words;
    for (uintptr_t top = end; top - lowest >= GRANULE && end - top < RECORD_DISTANCE;
         top -= GRANULE) {
        uintptr_t first = top - GRANULE;
        size_t count =
            reader_copy(roots->reader, first, min_size(end - first, GRANULE + 2 * WORD) / WORD);
        if (count == 0)
            break;
        for (; count >= 3; count--) {
            const uintptr_t *bounds = &words[count - 3];
            struct thread_stack stack = {bounds[0], bounds[0] + bounds[2],
                                         first + (count - 3) * WORD};
            if (stack.guard + bounds[1] == end && stack.guard < stack.start &&
                stack.start >= lowest && stack.start % GRANULE == 0 &&
                stack.start <= stack.bounds - ID_DISTANCE &&
                !is_readable((void *)(stack.start - WORD), WORD))
                return stack;
        }
    }
    return (struct thread_stack){0};
}

/* glibc keeps the stacks of threads that have ended, with all that was left on them. Of such a one,
 * only the result that pthread_join would give counts. */
static void visit_thread_stack(const struct roots *roots, uintptr_t start, uintptr_t end,
                               uintptr_t bounds)
{
    size_t count = reader_copy(roots->reader, bounds - ID_DISTANCE, ID_DISTANCE / WORD);
    int own_id = os_thread_id();
    bool is_alive = count < ID_DISTANCE / WORD;
    uintptr_t from = start;
    for (size_t at = 0; at < count * WORD; at += sizeof(int)) {
        int id;
        memcpy(&id, (char *)roots->reader->words + at, sizeof id);
        uintptr_t lowest;
        if (!find_thread(roots, id, own_id, &lowest))
            continue;
        is_alive = true;
        if (lowest >= start && lowest < end)
            from = lowest;
    }
    if (is_alive)
        visit_range(roots, from, end, false);
    else
        visit_range(roots, bounds - RESULT_DISTANCE, bounds + RESULT_DISTANCE, false);
}

/* It also holds the arguments and the environment, so it counts even if its thread has ended. */
static void visit_main_stack(const struct roots *roots, uintptr_t start, uintptr_t end)
{
    uintptr_t lowest = 0;
    find_thread(roots, os_process_id(), os_thread_id(), &lowest);
    visit_range(roots, lowest >= start && lowest < end ? lowest : start, end, false);
}

static void visit_piece(const struct roots *roots, const struct mapping *mapping, uintptr_t start,
                        uintptr_t end)
{
    if (strcmp(mapping->name, "[stack]") == 0) {
        visit_main_stack(roots, start, end);
        return;
    }
    while (!mapping->is_shared && mapping->name[0] != '/' && end > start) {
        struct thread_stack stack = find_stack_ending_at(roots, start, end);
        if (!stack.bounds)
            break;
        visit_thread_stack(roots, stack.start, end, stack.bounds);
        end = max_size(stack.guard, start);
    }
    visit_range(roots, start, min_size(end, roots->library.start), mapping->is_shared);
    visit_range(roots, max_size(start, roots->library.end), end, mapping->is_shared);
}

static bool starts_with(const char *text, const char *prefix)
{
    return strncmp(text, prefix, strlen(prefix)) == 0;
}

/* Reading a device's memory can change it. */
static bool is_device(const char *name)
{
    return starts_with(name, "/sys/") || starts_with(name, "anon_inode:") ||
           (starts_with(name, "/dev/") && !starts_with(name, "/dev/zero") &&
            !starts_with(name, "/dev/shm/"));
}

/* The kernel merges neighbours, so one mapping may be partly ours. */
static void visit_mapping(const struct roots *roots, const struct mapping *mapping)
{
    if (!mapping->is_writable || is_device(mapping->name) ||
        mapping->end - mapping->start > LARGEST_MAPPING)
        return;
    for (uintptr_t start = mapping->start, end; start < mapping->end; start = end) {
        bool is_ours;
        end = own_pages_span(start, mapping->end, &is_ours);
        if (!is_ours)
            visit_piece(roots, mapping, start, end);
    }
}

static const char *read_address(const char *text, uintptr_t *address)
{
    for (*address = 0; *text && *text != '-' && *text != ' '; text++)
        *address = *address << 4 | (uintptr_t)(*text >= 'a' ? *text - 'a' + 10 : *text - '0');
    return text + (*text != '\0');
}

/* "7f00-7f80 rw-p 00000000 00:00 0    name" */
static struct mapping parse_mapping(const char *line)
{
    struct mapping mapping;
    line = read_address(read_address(line, &mapping.start), &mapping.end);
    mapping.is_writable = starts_with(line, "rw");
    mapping.is_shared = mapping.is_writable && line[2] && line[3] == 's';
    for (int field = 0; field < 4; field++) {
        line += strcspn(line, " ");
        line += strspn(line, " ");
    }
    mapping.name = line;
    return mapping;
}

int roots_visit(const struct roots *roots)
{
    roots->visit(roots->frames->saved, roots->frames->saved_count, roots->context);
    for (size_t i = 0; i < roots->others->count; i++)
        roots->visit(roots->others->items[i].registers, REGISTER_WORDS, roots->context);

    long fd = system_call(SYS_openat, AT_FDCWD, (long)"/proc/thread-self/maps",
                          O_RDONLY | O_CLOEXEC, 0, 0, 0);
    if (fd < 0)
        return (int)-fd;
    char buffer[512] = "", line[128]; /* the start of a name is enough */
    size_t used = 0;
    long length;
    while ((length = system_call(SYS_read, fd, (long)buffer, sizeof buffer, 0, 0, 0)) > 0) {
        for (long i = 0; i < length; i++) {
            if (buffer[i] != '\n') {
                line[used] = buffer[i];
                used += used < sizeof line - 1;
                continue;
            }
            line[used] = '\0';
            used = 0;
            struct mapping mapping = parse_mapping(line);
            visit_mapping(roots, &mapping);
        }
    }
    system_call(SYS_close, fd, 0, 0, 0, 0, 0);
    return (int)-length;
}
