#include "regions.h"

#include "scenario.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static bool starts_with(const char *line, const char *label)
{
    return strncmp(line, label, strlen(label)) == 0;
}

static void parse_figure(const char *line, const char *label, size_t *bytes)
{
    if (starts_with(line, label))
        *bytes = strtoul(line + strlen(label), NULL, 10) * KIB;
}

/* Returns true for a region's last line. */
static bool parse_line(const char *line, struct region *region)
{
    char *rest;
    uintptr_t start = strtoul(line, &rest, 16);
    if (*rest == '-')
        *region = (struct region){
            .start = start, .end = strtoul(rest + 1, NULL, 16), .has_file = strchr(line, '/')};
    parse_figure(line, "KernelPageSize:", &region->page_size);
    parse_figure(line, "Anonymous:", &region->anonymous_bytes);
    parse_figure(line, "AnonHugePages:", &region->huge_bytes);
    if (!starts_with(line, "VmFlags:"))
        return false;
    region->accountable = strstr(line, " ac");
    region->refuses_huge_pages = strstr(line, " nh");
    return true;
}

void visit_regions(void (*visit)(const struct region *, void *context), void *context)
{
    int file = open("/proc/self/smaps", O_RDONLY | O_CLOEXEC);
    REQUIRE(file >= 0, "cannot open /proc/self/smaps: %m");
    struct region region = {0};
    char text[4 * KIB], line[256];
    size_t length = 0;
    for (ssize_t got; (got = read(file, text, sizeof text)) > 0;) {
        for (ssize_t i = 0; i < got; i++) {
            if (text[i] == '\n') {
                line[length] = '\0';
                length = 0;
                if (parse_line(line, &region))
                    visit(&region, context);
            } else if (length < sizeof line - 1) {
                line[length++] = text[i];
            }
        }
    }
    close(file);
}

static void add_committed(const struct region *region, void *total)
{
    if (region->accountable)
        *(size_t *)total += region->end - region->start;
}

size_t committed_bytes(void)
{
    size_t total = 0;
    visit_regions(add_committed, &total);
    return total;
}

static void add_huge(const struct region *region, void *total)
{
    *(size_t *)total += region->huge_bytes;
}

size_t huge_page_bytes(void)
{
    size_t total = 0;
    visit_regions(add_huge, &total);
    return total;
}
