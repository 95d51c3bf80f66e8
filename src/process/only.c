#include "src/process/only.h"

#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <limits.h>
#include <string.h>
#include <sys/syscall.h>

#include "heaps/face/engine.h"
#include "src/report/program.h"
#include "src/settings/implied.h"

static const char *last_part(const char *path)
{
    const char *slash = strrchr(path, '/');
    return slash ? slash + 1 : path;
}

/* Through a link, such as python3, a program has two names, and a user may know either. Both are
 * the interpreter's for a script, so a shell is not judged for the script that it runs. */
static bool matches(const char *pattern, const char *path)
{
    if (strchr(pattern, '/'))
        return fnmatch(pattern, path, 0) == 0;
    const char *called = program_name()[0] ? program_name() : program_invocation_short_name;
    return fnmatch(pattern, last_part(path), 0) == 0 ||
           (called && fnmatch(pattern, called, 0) == 0);
}

static NOINLINE bool any_matches(struct span patterns)
{
    char path[PATH_MAX], pattern[patterns.length + 1];
    long length = system_call(SYS_readlinkat, AT_FDCWD, (long)"/proc/self/exe", (long)path,
                              sizeof path - 1, 0, 0);
    path[length > 0 ? length : 0] = '\0';
    while (patterns.length > 0) {
        struct span next = span_cut(&patterns, '|');
        *(char *)mempcpy(pattern, next.start, next.length) = '\0';
        if (next.length > 0 && matches(pattern, path))
            return true;
    }
    return false;
}

void only_apply(struct option_values *values)
{
    if (option_is_given(values, OPTION_ONLY) && !any_matches(values->of[OPTION_ONLY].file))
        debug_drop_options(values);
}
