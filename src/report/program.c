#include "src/report/program.h"

#include <string.h>

static char name[PROGRAM_NAME_SIZE];
static bool is_shadowed, has_heaps_alone;

void program_note_path(const char *path)
{
    const char *slash = strrchr(path, '/'), *last = slash ? slash + 1 : path;
    memcpy(name, last, strnlen(last, sizeof name - 1));
}

const char *program_name(void)
{
    return name;
}

void program_note_shadowed(bool shadowed)
{
    is_shadowed = shadowed;
}

bool program_is_shadowed(void)
{
    return is_shadowed;
}

void program_note_heaps_alone(void)
{
    is_shadowed = has_heaps_alone = true;
}

bool program_has_heaps_alone(void)
{
    return has_heaps_alone;
}
