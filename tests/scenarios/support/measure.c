#include "measure.h"

#include "scenario.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <time.h>
#include <unistd.h>

void read_text(const char *path, char *text, size_t capacity)
{
    size_t length = 0;
    int file = open(path, O_RDONLY | O_CLOEXEC);
    if (file >= 0) {
        for (ssize_t got; (got = read(file, text + length, capacity - 1 - length)) > 0;)
            length += (size_t)got;
        close(file);
    }
    text[length] = '\0';
}

static size_t status_field(const char *label)
{
    char status[8 * KIB];
    read_text("/proc/self/status", status, sizeof status);
    const char *field = strstr(status, label);
    REQUIRE(field, "no %s in /proc/self/status", label);
    return strtoul(field + strlen(label), NULL, 10);
}

size_t resident_bytes(void)
{
    return status_field("VmRSS:") * KIB;
}

size_t peak_resident_bytes(void)
{
    return status_field("VmHWM:") * KIB;
}

size_t thread_count(void)
{
    return status_field("Threads:");
}

size_t mapping_count(void)
{
    int file = open("/proc/self/maps", O_RDONLY | O_CLOEXEC);
    REQUIRE(file >= 0, "cannot open /proc/self/maps: %m");
    size_t lines = 0;
    char text[4 * KIB];
    for (ssize_t got; (got = read(file, text, sizeof text)) > 0;)
        for (ssize_t i = 0; i < got; i++)
            lines += text[i] == '\n';
    close(file);
    return lines;
}

size_t page_fault_count(void)
{
    struct rusage usage;
    getrusage(RUSAGE_SELF, &usage);
    return (size_t)(usage.ru_minflt + usage.ru_majflt);
}

/* START-END PERMISSIONS OFFSET DEVICE INODE NAME */
static struct mapping parse_mapping(char *line)
{
    struct mapping mapping;
    mapping.start = strtoul(line, &line, 16);
    mapping.end = strtoul(line + 1, &line, 16);
    for (int skipped = 0; skipped < 3 && *line; skipped++)
        line = strchrnul(line + 1, ' ');
    mapping.inode = strtoul(line, NULL, 10);
    return mapping;
}

size_t read_mappings(pid_t process, struct mapping *mappings, size_t capacity)
{
    static char text[256 * KIB];
    char path[64];
    snprintf(path, sizeof path, "/proc/%d/maps", (int)process);
    read_text(path, text, sizeof text);

    size_t count = 0;
    char *rest = text;
    for (char *line; count < capacity && (line = strsep(&rest, "\n")) && *line;)
        mappings[count++] = parse_mapping(line);
    return count;
}

void *map_scratch(size_t size)
{
    void *scratch = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    REQUIRE(scratch != MAP_FAILED, "cannot map %zu bytes: %m", size);
    return scratch;
}

double monotonic_seconds(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

bool may_lock(size_t size)
{
    void *probe = map_scratch(size);
    bool allowed = mlock2(probe, size, MLOCK_ONFAULT) == 0;
    munmap(probe, size);
    return allowed;
}
