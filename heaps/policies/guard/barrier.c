#include "heaps/policies/guard/barrier.h"

#include "heaps/base/tuning.h"

/* However small, a guarded block keeps a page resident. */
#define MOST_PADDING (1024 * MIB)

static size_t guards;
static size_t mappable_guards; /* 0 until a guard has needed mappings */
static enum {
    MARKERS_UNTRIED,
    MARKERS_WORK,
    MARKERS_MISSING
} markers;

static bool markers_work(void)
{
    if (unlikely(LOAD(markers) == MARKERS_UNTRIED))
        STORE(markers, os_has_guard_markers() ? MARKERS_WORK : MARKERS_MISSING);
    return LOAD(markers) == MARKERS_WORK;
}

static size_t affordable_guards(void)
{
    return MOST_PADDING / os_page_size();
}

size_t barrier_supply(void)
{
    size_t mappable = LOAD(mappable_guards);
    return mappable ? min_size(mappable, affordable_guards()) : affordable_guards();
}

bool barrier_is_available(void)
{
    return LOAD(guards) < barrier_supply();
}

enum guard_shortage barrier_shortage(void)
{
    return barrier_supply() < affordable_guards() ? SHORT_OF_MAPPINGS : SHORT_OF_MEMORY;
}

/* A quarter of the mappings are left to the program. */
static void ration_mappings(size_t most_guards)
{
    STORE(mappable_guards, max_size(most_guards - most_guards / 4, 1));
}

static enum barrier install(char *page, bool keeps_pages)
{
    bool readable = LOAD(tuning.guard.is_readable);
    if (keeps_pages)
        return os_protect(page, os_page_size(), readable ? ACCESS_READ : ACCESS_NONE)
                   ? BARRIER_KEEPING
                   : BARRIER_NONE;
    /* Locked memory takes no markers. */
    if (!readable && markers_work() && os_set_guard_markers(page, os_page_size(), true))
        return BARRIER_MARKER;
    if (!LOAD(mappable_guards))
        ration_mappings(os_mapping_limit() / 2);
    if (os_protect(page, os_page_size(), readable ? ACCESS_READ : ACCESS_NONE))
        return BARRIER_PROTECTION;
    ration_mappings(LOAD(guards)); /* the program has used more than its share */
    return BARRIER_NONE;
}

enum barrier barrier_raise(char *page, bool keeps_pages)
{
    enum barrier barrier =
        ADD(guards, 1) <= barrier_supply() ? install(page, keeps_pages) : BARRIER_NONE;
    if (barrier == BARRIER_NONE)
        SUBTRACT(guards, 1);
    return barrier;
}

bool barrier_remove(enum barrier barrier, char *start, size_t size)
{
    if (!barrier_unseal(barrier, start, size))
        return false;
    SUBTRACT(guards, 1);
    return true;
}

void barrier_stop_counting(void)
{
    SUBTRACT(guards, 1);
}

void barrier_count_again(void)
{
    ADD(guards, 1);
}

bool barrier_seal(enum barrier barrier, char *start, size_t size)
{
    if (barrier == BARRIER_MARKER) {
        if (os_set_guard_markers(start, size, true))
            return true;
        os_set_guard_markers(start, size, false); /* it may have got part of the way */
        return false;
    }
    if (barrier == BARRIER_NONE || !os_protect(start, size, ACCESS_NONE))
        return false;
    /* Single pages are cheaper to keep, and the quarantine bounds their number. */
    if (size > os_page_size() && barrier != BARRIER_KEEPING)
        os_purge(start, size);
    return true;
}

bool barrier_unseal(enum barrier barrier, char *start, size_t size)
{
    return barrier == BARRIER_MARKER ? os_set_guard_markers(start, size, false)
                                     : os_protect(start, size, ACCESS_ALL);
}
