#include "src/trace/stacks/readable.h"

#include <errno.h>
#include <sys/syscall.h>
#include <time.h>

#include "heaps/face/engine.h"

#define LONGEST_STRIDE (64 * GRANULE)
#define FUTEX_WAIT_IN_PROCESS 128

/* One word, so that a signal handler never sees half a change: the start, plus the size in
 * granules. */
static THREAD_LOCAL uintptr_t last_window;

/* A wait that cannot sleep reads the word, and fails where a load would fault. Unlike mincore it
 * sees PROT_NONE, and every sandbox allows it. */
static bool granule_is_readable(uintptr_t granule)
{
    static const struct timespec no_time;
    long result = system_call(SYS_futex, (long)granule, FUTEX_WAIT_IN_PROCESS, 0x5bd1e995,
                              (long)&no_time, 0, 0);
    return result == -EAGAIN || result == -ETIMEDOUT;
}

bool is_readable(const void *start, size_t size)
{
    uintptr_t end;
    if (__builtin_add_overflow((uintptr_t)start, size, &end))
        return false;
    for (uintptr_t granule = (uintptr_t)start & -GRANULE; granule < end; granule += GRANULE) {
        if (!granule_is_readable(granule))
            return false;
    }
    return true;
}

static struct window remember(uintptr_t start, size_t size)
{
    STORE(last_window, start | min_size(size / GRANULE, GRANULE - 1));
    return (struct window){start, size};
}

void window_remember(struct window window)
{
    remember(window.start, window.size);
}

struct window window_reaching(struct window known, uintptr_t address)
{
    uintptr_t granule = address & -GRANULE, end = known.start + known.size;
    if (granule >= end && granule - end < LONGEST_STRIDE &&
        is_readable((void *)end, granule + GRANULE - end))
        return remember(known.start, granule + GRANULE - known.start);
    if (granule < known.start && known.start - granule < LONGEST_STRIDE &&
        is_readable((void *)granule, known.start - granule))
        return remember(granule, end - granule);
    return granule_is_readable(granule) ? remember(granule, GRANULE) : (struct window){0, 0};
}

struct window window_around(uintptr_t live_address)
{
    uintptr_t packed = LOAD(last_window);
    struct window known = {packed & -GRANULE, packed % GRANULE * GRANULE};
    return likely(live_address - known.start < known.size) ? known
                                                           : window_reaching(known, live_address);
}
