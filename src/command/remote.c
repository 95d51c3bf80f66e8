#include "src/command/remote.h"

#include <elf.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "src/command/command.h"

#define MOST_SEGMENTS 64
#define MOST_NOTE_BYTES 1024
#define MOST_READS 2000000
#define MOST_PROGRAM_BYTES (1024 * MIB)
#define MOST_SURVEY_READS 4000000
#define MOST_SURVEY_BYTES (256 * MIB)
#define KEPT_PAGE_SIZE (4 * KIB)
#define KEPT_PAGES 509

static int memory = -1;
static long reads_left;

static bool read_memory(void *to, const void *from, size_t size)
{
    return reads_left-- > 0 && pread(memory, to, size, (off_t)(uintptr_t)from) == (ssize_t)size;
}

static bool read_at(void *to, uintptr_t from, size_t size)
{
    return read_memory(to, (const void *)from, size);
}

static bool open_memory(pid_t id)
{
    char path[64];
    snprintf(path, sizeof path, "/proc/%d/mem", id);
    if (memory >= 0)
        close(memory);
    memory = open(path, O_RDONLY | O_CLOEXEC);
    reads_left = MOST_READS;
    return memory >= 0;
}

static bool find_in_notes(uintptr_t start, const Elf64_Phdr *segment, struct beacon *found)
{
    struct {
        Elf64_Nhdr head;
        char name[12];
        int32_t distance;
    } note;
    size_t step = segment->p_align == 8 ? 8 : 4;
    for (size_t at = 0; at + sizeof note <= min_size(segment->p_memsz, MOST_NOTE_BYTES) &&
                        read_at(&note, start + at, sizeof note);
         at += round_up(round_up(sizeof note.head + note.head.n_namesz, step) + note.head.n_descsz,
                        step)) {
        uintptr_t address =
            start + at + offsetof(__typeof__(note), distance) + (uintptr_t)note.distance;
        if (note.head.n_namesz == sizeof OWN_NOTE_NAME &&
            memcmp(note.name, OWN_NOTE_NAME, sizeof OWN_NOTE_NAME) == 0)
            return read_at(found, address, sizeof *found) && found->self == address;
    }
    return false;
}

static bool find_in_object(uintptr_t start, struct beacon *found)
{
    Elf64_Ehdr header;
    Elf64_Phdr segments[MOST_SEGMENTS];
    if (!read_at(&header, start, sizeof header) || memcmp(header.e_ident, ELFMAG, SELFMAG) != 0 ||
        header.e_phnum > MOST_SEGMENTS ||
        !read_at(segments, start + header.e_phoff, header.e_phnum * sizeof *segments))
        return false;
    uintptr_t bias = header.e_type == ET_DYN ? start : 0;
    for (const Elf64_Phdr *segment = segments; segment < segments + header.e_phnum; segment++) {
        if (segment->p_type == PT_NOTE && find_in_notes(bias + segment->p_vaddr, segment, found))
            return true;
    }
    return false;
}

/* A process can have two copies, one in a plugin; the one that serves malloc is wanted. */
static void find_beacon(pid_t id, struct remote *remote)
{
    char path[64], *line = NULL;
    snprintf(path, sizeof path, "/proc/%d/maps", id);
    FILE *maps = fopen(path, "re");
    remote->is_closed = remote->is_hidden = !maps;
    if (!maps)
        return;
    bool is_open = open_memory(id);
    remote->is_closed = !is_open && (errno == EACCES || errno == EPERM);
    for (size_t size = 0; getline(&line, &size, maps) > 0;) {
        remote->is_searched = is_open;
        char *rest, access[5], offset[17];
        uintptr_t start = strtoull(line, &rest, 16);
        /* Reading a device's mapping could act on the device. */
        if (sscanf(rest, "%*s %4s %16s", access, offset) != 2 || access[0] != 'r' ||
            access[3] != 'p' || strtoull(offset, NULL, 16) != 0 || !strchr(line, '/') ||
            strstr(line, " /dev/"))
            continue;
        struct beacon found;
        remote->is_mapped |= strstr(line, "/libmultiheap.so") != NULL;
        if (is_open && (!remote->is_found || remote->beacon.is_shadowed) &&
            find_in_object(start, &found)) {
            remote->beacon = found;
            remote->is_found = true;
        }
    }
    free(line);
    fclose(maps);
}

struct remote remote_look(pid_t id)
{
    struct remote remote = {0};
    find_beacon(id, &remote);
    if (remote.is_found) {
        remote.beacon.library_version[sizeof remote.beacon.library_version - 1] = '\0';
        read_memory(remote.program, remote.beacon.program, sizeof remote.program - 1);
        read_memory(&remote.held_bytes, remote.beacon.engine.held_bytes, sizeof remote.held_bytes);
    }
    return remote;
}

/* Release 1.0 has no beacon, so a program that holds its archive is known only by its texts. */
static bool may_hold_archive(pid_t id)
{
    static char piece[64 * KIB];
    const char *text = origin_specs[FROM_MALLOCMULTIHEAP].name;
    char path[64];
    snprintf(path, sizeof path, "/proc/%d/exe", id);
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return true;
    ssize_t length = sizeof piece;
    bool may_hold = false;
    for (size_t at = 0; !may_hold && length == sizeof piece; at += sizeof piece - strlen(text)) {
        length = at < MOST_PROGRAM_BYTES ? pread(fd, piece, sizeof piece, (off_t)at) : -1;
        may_hold = length < 0 || memmem(piece, (size_t)length, text, strlen(text));
    }
    close(fd);
    return may_hold;
}

bool remote_lacks_library(pid_t id, const struct remote *remote)
{
    return remote->is_searched && !remote->is_found && !remote->is_mapped && !may_hold_archive(id);
}

struct snapshot *remote_snapshot(pid_t id)
{
    struct remote remote = remote_look(id);
    const struct engine_root *root = &remote.beacon.engine;
    int count = remote.is_found ? engine_count_from_outside(root, read_memory) : -1;
    if (count < 0)
        return NULL;
    struct heap_stats *rows = allocate(((size_t)count + 1) * sizeof *rows);
    struct snapshot *snapshot = allocate(snapshot_size((size_t)count));
    size_t limit = engine_stats_from_outside(root, read_memory, rows, count);
    for (const struct heap_stats *row = rows; row < rows + count; row++) {
        if (row->number >= 0)
            snapshot_add_heap(snapshot, row, row->acquired);
    }
    free(rows);
    snapshot->total[FIGURE_LIMIT] = limit;
    snapshot->is_from_outside = true;
    snapshot->is_shadowed = remote.beacon.is_shadowed != 0;
    snapshot->process = (uint64_t)id;
    memcpy(snapshot->program, remote.program, sizeof snapshot->program);
    memcpy(snapshot->library_version, remote.beacon.library_version,
           sizeof snapshot->library_version);
    return snapshot;
}

/* A survey reads many small records that lie side by side, and a page costs no more than one. */
static struct kept_page {
    uintptr_t address;
    char bytes[KEPT_PAGE_SIZE];
} * kept_pages;

static bool read_through_pages(void *to, const void *from, size_t size)
{
    for (size_t done = 0, length; done < size; done += length) {
        uintptr_t address = (uintptr_t)from + done, offset = address % KEPT_PAGE_SIZE;
        struct kept_page *page = &kept_pages[address / KEPT_PAGE_SIZE % KEPT_PAGES];
        if (reads_left-- <= 0 || address < KEPT_PAGE_SIZE)
            return false;
        if (page->address != address - offset) {
            page->address = 0;
            if (!read_at(page->bytes, address - offset, KEPT_PAGE_SIZE))
                return false;
            page->address = address - offset;
        }
        length = min_size(size - done, KEPT_PAGE_SIZE - offset);
        memcpy((char *)to + done, page->bytes + offset, length);
    }
    return true;
}

static void write_to_stream(void *stream, const void *bytes, size_t size)
{
    if (fwrite(bytes, 1, size, stream) != size || (size_t)ftell(stream) > MOST_SURVEY_BYTES)
        reads_left = 0;
}

char *remote_survey(pid_t id, size_t *size)
{
    struct remote remote = remote_look(id);
    char *bytes = NULL;
    if (!remote.is_found || engine_count_from_outside(&remote.beacon.engine, read_memory) < 0)
        return NULL;
    FILE *stream = open_memstream(&bytes, size);
    if (!stream)
        return NULL;
    kept_pages = allocate(KEPT_PAGES * sizeof *kept_pages);
    reads_left = MOST_SURVEY_READS;
    engine_survey_from_outside(&remote.beacon.engine,
                               &(struct heap_survey){.read = read_through_pages,
                                                     .write = write_to_stream,
                                                     .context = stream});
    free(kept_pages);
    fclose(stream);
    return bytes;
}
