/* AIX's disclaim, which programs use on any memory of theirs: blocks, mappings, shared segments. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "heaps/face/engine.h"
#include "src/dialects/aix.h"
#include "src/report/cancellation.h"

#define ZERO_MEM 1

enum backing {
    ANONYMOUS,
    PRIVATE_FILE, /* such as initialized data, which a purge would bring back from the file */
    SHARED_MEMORY,
    SHARED_FILE /* as on AIX, a file's contents are not ours to destroy */
};

/* The part of the range that is in one mapping. */
struct piece {
    char *start, *end;
    enum backing backing;
    bool is_writable;
};

static bool names_shared_memory(const char *name)
{
    static const char starts[][12] = {"/SYSV",   "/dev/zero",  "/dev/shm/",
                                      "/memfd:", "/anon_huge", "["};
    for (size_t nth = 0; nth < sizeof starts / sizeof *starts; nth++) {
        if (strncmp(name, starts[nth], strlen(starts[nth])) == 0)
            return true;
    }
    return false;
}

/* From a line of /proc/self/maps. */
static struct piece describe(char *line)
{
    char *rest;
    struct piece piece = {.start = (char *)strtoul(line, &rest, 16)};
    piece.end = (char *)strtoul(rest + 1, &rest, 16);
    piece.is_writable = rest[2] == 'w';
    const char *name = rest + strcspn(rest, "/[");
    if (rest[4] == 's')
        piece.backing = names_shared_memory(name) ? SHARED_MEMORY : SHARED_FILE;
    else
        piece.backing = name[0] == '/' ? PRIVATE_FILE : ANONYMOUS;
    return piece;
}

static bool can_clear(const struct piece *piece)
{
    bool is_whole_pages =
        (((uintptr_t)piece->start | (uintptr_t)piece->end) & (os_page_size() - 1)) == 0;
    return piece->backing != SHARED_FILE &&
           (piece->is_writable || (piece->backing == ANONYMOUS && is_whole_pages));
}

static bool drop_pages(enum backing backing, char *start, size_t size)
{
    if (backing == PRIVATE_FILE)
        return mmap(start, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED,
                    -1, 0) == start;
    if (backing == SHARED_MEMORY)
        return madvise(start, size, MADV_REMOVE) == 0;
    /* Or the kernel would keep the huge pages at the two ends whole. */
    os_split_huge_page(start, false);
    os_split_huge_page(start + size - os_page_size(), false);
    return madvise(start, size, MADV_DONTNEED) == 0;
}

/* Locked pages cannot go, but can still be zeroed. */
static bool clear(const struct piece *piece)
{
    char *first = piece->start + gap_to_alignment(piece->start, os_page_size());
    char *last = (char *)((uintptr_t)piece->end & -os_page_size());
    if (first < last && drop_pages(piece->backing, first, (size_t)(last - first))) {
        memset(piece->start, 0, (size_t)(first - piece->start));
        memset(last, 0, (size_t)(piece->end - last));
        return true;
    }
    if (piece->is_writable)
        memset(piece->start, 0, (size_t)(piece->end - piece->start));
    return piece->is_writable;
}

/* Returns 0 or an error number. */
static int for_each_piece(char *start, char *end, bool (*visit)(const struct piece *))
{
    FILE *maps = fopen("/proc/self/maps", "re");
    if (!maps)
        return errno;
    char *line = NULL;
    for (size_t size = 0; start < end && getline(&line, &size, maps) > 0;) {
        struct piece piece = describe(line);
        if (piece.end <= start)
            continue;
        if (piece.start > start)
            break;
        piece.start = start;
        piece.end = piece.end < end ? piece.end : end;
        if (!visit(&piece))
            break;
        start = piece.end;
    }
    free(line);
    fclose(maps);
    return start < end ? EFAULT : 0;
}

/* All of the range is checked first, so that a refusal loses nothing. */
int mh_aix_disclaim64(void *start, size_t size, unsigned long flag)
{
    WITHOUT_CANCELLATION;
    int saved_errno = errno, error = flag != ZERO_MEM               ? EINVAL
                                     : size > -(uintptr_t)start - 1 ? EFAULT
                                                                    : 0;
    if (!error && size > 0 && !(error = for_each_piece(start, (char *)start + size, can_clear)))
        error = for_each_piece(start, (char *)start + size, clear);
    errno = error ? error : saved_errno;
    return error ? -1 : 0;
}

int mh_aix_disclaim(char *start, unsigned size, unsigned flag)
{
    return mh_aix_disclaim64(start, size, flag);
}
