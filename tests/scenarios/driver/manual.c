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
    static const char lead[] = "\n.It default Ta ";
    static char names[300];
    const char *row = strstr(manual_text(), lead);
    ck_assert_msg(row, "the manual has no row of system calls for default settings");
    size_t length = 0;
    for (row += strlen(lead); *row != '\n'; row++) {
        ck_assert(length + 1 < sizeof names);
        if (*row != '(' && *row != ')')
            names[length++] = (char)(*row == ' ' ? ',' : *row);
    }
    return names;
}
