#include "src/report/program.h"

#include <string.h>

static char name[PROGRAM_NAME_SIZE];

void program_note_path(const char *path)
{
    const char *slash = strrchr(path, '/'), *last = slash ? slash + 1 : path;
    memcpy(name, last, strnlen(last, sizeof name - 1));
}

const char *program_name(void)
{
    return name;
}
