#include "held.h"

#include <fcntl.h>
#include <linux/kernel-page-flags.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum {
    KIB = 1024,
    TEXT_BYTES = 8 * KIB,
    BATCH_PAGES = 1024,
    /* The kernel's counters lag by a batch for each processor. */
    COUNTER_NOISE = 1024 * KIB,
    /* Huge frames in 32 TiB of physical addresses. */
    MOST_FRAMES = 1 << 24
};

#define PAGEMAP_PRESENT (1ull << 63)
#define PAGEMAP_FILE (1ull << 61)
#define PAGEMAP_NUMBER ((1ull << 55) - 1)

static size_t page_bytes(void)
{
    return (size_t)sysconf(_SC_PAGESIZE);
}

/* A huge page is what one page of table entries would map. */
static size_t frame_pages(void)
{
    return page_bytes() / sizeof(uint64_t);
}

static int process_open(pid_t process, const char *name)
{
    char path[64];
    snprintf(path, sizeof path, "/proc/%d/%s", process, name);
    return open(path, O_RDONLY | O_CLOEXEC);
}

static void read_and_close(int file, char text[TEXT_BYTES])
{
    ssize_t length = file < 0 ? 0 : read(file, text, TEXT_BYTES - 1);
    text[length > 0 ? length : 0] = '\0';
    if (file >= 0)
        close(file);
}

static long field_bytes(const char *text, const char *key)
{
    const char *found = strstr(text, key);
    return found ? KIB * strtol(found + strlen(key), NULL, 10) : 0;
}

static uint64_t entry_at(int file, uint64_t index)
{
    uint64_t entry;
    return pread(file, &entry, sizeof entry, (off_t)(index * sizeof entry)) > 0 ? entry : 0;
}

/* A piece of physical memory that has the size and alignment of a huge page. */
typedef struct {
    uint32_t mapped_pages;
    bool is_huge;
} Frame;

typedef struct {
    int pagemap, flags;
    Frame *frames;
    size_t huge_frames, mapped_huge_pages;
} Census;

/* The middle page of a frame is a tail only if one huge page fills the frame. */
static bool frame_is_huge(const Census *probe, uint64_t frame)
{
    const uint64_t wanted = 1ull << KPF_THP | 1ull << KPF_COMPOUND_TAIL | 1ull << KPF_ANON;
    return (entry_at(probe->flags, frame * frame_pages() + frame_pages() / 2) & wanted) == wanted;
}

static void count_pages(Census *probe, uint64_t first, const uint64_t *entries, size_t count)
{
    int frame_shift = __builtin_ctzl(frame_pages());
    for (size_t i = 0; i < count; i++) {
        uint64_t number = (entries[i] & PAGEMAP_NUMBER) >> frame_shift;
        if ((entries[i] & (PAGEMAP_PRESENT | PAGEMAP_FILE)) != PAGEMAP_PRESENT ||
            number >= MOST_FRAMES)
            continue;
        Frame *frame = &probe->frames[number];
        if (frame->mapped_pages++ == 0) {
            /* The process is running: the page may have gone, and its frame to a new owner. */
            frame->is_huge =
                frame_is_huge(probe, number) && entry_at(probe->pagemap, first + i) == entries[i];
            probe->huge_frames += frame->is_huge;
        }
        probe->mapped_huge_pages += frame->is_huge && frame->mapped_pages <= 1u << frame_shift;
    }
}

static void count_range(Census *probe, uint64_t first, uint64_t end)
{
    uint64_t entries[BATCH_PAGES];
    while (first < end) {
        /* Aligned, so that a huge page is not seen half before and half after its release. */
        uint64_t count = BATCH_PAGES - first % BATCH_PAGES;
        if (count > end - first)
            count = end - first;
        ssize_t length = pread(probe->pagemap, entries, count * sizeof *entries,
                               (off_t)(first * sizeof *entries));
        if (length <= 0)
            return;
        count_pages(probe, first, entries, (size_t)length / sizeof *entries);
        first += count;
    }
}

/* Visits only the mappings with small anonymous pages, which a split huge page counts among. */
static void count_mappings(Census *probe, int smaps)
{
    char text[TEXT_BYTES];
    uint64_t start = 0, end = 0;
    long anonymous = 0;
    size_t kept = 0;
    for (ssize_t length; (length = read(smaps, text + kept, sizeof text - 1 - kept)) > 0;) {
        text[kept + (size_t)length] = '\0';
        char *line = text;
        for (char *newline; (newline = strchr(line, '\n')); line = newline + 1) {
            *newline = '\0';
            char *rest;
            uint64_t address = strtoull(line, &rest, 16);
            if (*rest == '-') {
                start = address;
                end = strtoull(rest + 1, NULL, 16);
            } else if (strstr(line, "Anonymous:")) {
                anonymous = field_bytes(line, ":");
            } else if (strstr(line, "AnonHugePages:") && field_bytes(line, ":") < anonymous) {
                count_range(probe, start / page_bytes(), end / page_bytes());
            }
        }
        kept = strlen(line);
        memmove(text, line, kept);
    }
}

static size_t hidden_in_process(pid_t process)
{
    int smaps = process_open(process, "smaps");
    Census probe = {.pagemap = process_open(process, "pagemap"),
                    .flags = open("/proc/kpageflags", O_RDONLY | O_CLOEXEC),
                    .frames = mmap(NULL, MOST_FRAMES * sizeof(Frame), PROT_READ | PROT_WRITE,
                                   MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0)};
    if (probe.frames == MAP_FAILED) {
        perror("cannot map the table of frames");
        _exit(EXIT_FAILURE);
    }
    if (smaps >= 0) {
        count_mappings(&probe, smaps);
        close(smaps);
    }
    munmap(probe.frames, MOST_FRAMES * sizeof(Frame));
    if (probe.pagemap >= 0)
        close(probe.pagemap);
    if (probe.flags >= 0)
        close(probe.flags);
    return (probe.huge_frames * frame_pages() - probe.mapped_huge_pages) * page_bytes();
}

/* The kernel's lists count a huge page whole; AnonPages counts what is mapped of it. */
static size_t hidden_in_machine(void)
{
    static bool started;
    static long at_start;
    char text[TEXT_BYTES];
    read_and_close(open("/proc/meminfo", O_RDONLY | O_CLOEXEC), text);
    long unmapped = field_bytes(text, "Active(anon):") + field_bytes(text, "Inactive(anon):") -
                    field_bytes(text, "AnonPages:") - field_bytes(text, "Shmem:");
    if (!started)
        at_start = unmapped;
    started = true;
    return unmapped - at_start > COUNTER_NOISE ? (size_t)(unmapped - at_start) : 0;
}

bool held_is_exact(void)
{
    int flags = open("/proc/kpageflags", O_RDONLY | O_CLOEXEC);
    if (flags < 0)
        return false;
    close(flags);
    /* Without CAP_SYS_ADMIN every page's number reads as zero. */
    int pagemap = process_open(getpid(), "pagemap");
    if (pagemap < 0)
        return false;
    bool numbered = entry_at(pagemap, (uintptr_t)&flags / page_bytes()) & PAGEMAP_NUMBER;
    close(pagemap);
    return numbered;
}

Held held_read(pid_t process)
{
    /* In this order, a page that is released meanwhile is not counted twice. */
    size_t hidden = held_is_exact() ? hidden_in_process(process) : hidden_in_machine();
    char text[TEXT_BYTES];
    read_and_close(process_open(process, "status"), text);
    size_t resident = (size_t)field_bytes(text, "VmRSS:");
    return (Held){resident, resident ? hidden : 0};
}

size_t held_bytes(void)
{
    Held held = held_read(getpid());
    return held.resident + held.hidden;
}
