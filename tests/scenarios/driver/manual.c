#include "manual.h"

#include <check.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

const char *manual_text(void)
{
    static char text[64 * 1024];
    const char *source_directory = getenv("TEST_SOURCE_DIR");
    ck_assert_msg(source_directory, "TEST_SOURCE_DIR is not set; see tests/README.md");
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/man/multiheap-limits.7", source_directory);
    FILE *file = fopen(path, "r");
    ck_assert_msg(file, "cannot open %s", path);
    text[fread(text, 1, sizeof text - 1, file)] = '\0';
    fclose(file);
    return text;
}

char *documented_system_calls(void)
{
    static char names[300];
    const char *section = strstr(manual_text(), "\n.Sh SYSTEM CALLS\n");
    ck_assert_msg(section, "the manual has no SYSTEM CALLS section");
    const char *end = strstr(section, "\n.El\n");
    ck_assert_msg(end, "SYSTEM CALLS has no list");

    size_t length = 0;
    for (const char *item = section; (item = strstr(item + 1, "\n.It ")) && item < end;) {
        char name[32];
        ck_assert(sscanf(item, " .It Xr %31s", name) == 1 && length + sizeof name < sizeof names);
        length += (size_t)sprintf(names + length, "%s%s", length ? "," : "", name);
    }
    ck_assert_msg(length > 0, "SYSTEM CALLS lists nothing");
    return names;
}
