/* mallopt and malloc_trim, with glibc's answers. */
#include <limits.h>
#include <stdint.h>

#include "heaps/face/engine.h"
#include "src/entry/aix_commands.h"
#include "src/entry/glibc_abi.h"
#include "src/process/apply.h"
#include "src/process/startup.h"

/* The only value that glibc's mallopt ever refuses is an M_MXFAST above this, or below 0. */
#define GLIBC_MAX_FAST_SIZE (80 * sizeof(size_t) / 4)

int mallopt(int command, int value)
{
    startup_ensure();
    switch (command) {
    case AIX_DISCLAIM:
        return aix_disclaim(value) ? 0 : 1;
    case AIX_MALIGN:
        return aix_choose_alignment(value) ? 0 : 1;
    case M_MXFAST:
        return value >= 0 && (size_t)value <= GLIBC_MAX_FAST_SIZE;
    case M_TRIM_THRESHOLD:
        return settings_set(OPTION_TRIM_THRESHOLD, value < 0 ? SIZE_MAX : (size_t)value,
                            FROM_MALLOPT);
    case M_MMAP_THRESHOLD:
        return settings_set(OPTION_MMAP_THRESHOLD, value < 0 ? SIZE_MAX : (size_t)value,
                            FROM_MALLOPT);
    case M_MMAP_MAX:
        return settings_set(OPTION_MMAP_MAX, value < 0 ? 0 : (size_t)value, FROM_MALLOPT);
    case M_ARENA_MAX:
        /* A rise is refused if created heaps have the numbers. Fewer heaps still obey it. */
        if (value > 0)
            settings_set(OPTION_ARENA_MAX, (size_t)value, FROM_MALLOPT);
        return 1;
    case M_PERTURB:
        return settings_set(OPTION_PERTURB, (size_t)(value & INT_MAX), FROM_MALLOPT);
    default:
        return 1;
    }
}

EXPORT int __libc_mallopt(int command, int value) __attribute__((alias("mallopt")));

/* glibc leaves `pad` bytes at the top of its main arena; there is no such place here. */
int malloc_trim(size_t pad)
{
    (void)pad;
    startup_ensure();
    return engine_disclaim() > 0;
}
