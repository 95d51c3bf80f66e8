#include "heaps/policies/guard/sampling.h"

#include "heaps/base/countdown.h"
#include "heaps/base/tuning.h"
#include "heaps/os/os.h"

/* A live sample wastes up to a page. */
#define MOST_PADDING (512 * KIB)
#define FEWEST_PLACES 16
/* A larger block would lose the cheap ways to grow, and fill the quarantine by itself. */
#define LARGEST_SAMPLE (256 * KIB)
#define SITE_BITS 10

static size_t live_samples;
static uint16_t live_by_site[1 << SITE_BITS] SET_ASIDE;

/* From the kernel each time, so that the workers forked from one server choose differently. */
static long random_gap(void)
{
    size_t interval = max_size(LOAD(tuning.guard.sample_interval), 1);
    return 1 + (long)(os_random() % (2 * interval - 1));
}

/* The call that is `gap` from now will be due. */
static void set_countdown(long gap)
{
    countdown.calls_left = -1;
    countdown.calls_after = gap;
}

bool sampling_picks(size_t size, size_t alignment)
{
    /* A new thread's countdown is due only because it has never been set. */
    static THREAD_LOCAL bool has_been_set;
    if (!has_been_set) {
        has_been_set = true;
        set_countdown(random_gap() - 1);
        if (!countdown_guard_is_due())
            return false;
    }
    set_countdown(random_gap());
    return size >= LOAD(tuning.guard.smallest) &&
           size <= min_size(LOAD(tuning.guard.largest), LARGEST_SAMPLE) &&
           alignment <= os_page_size();
}

static uint16_t *count_for(uint32_t site)
{
    return &live_by_site[site * GOLDEN_RATIO >> (64 - SITE_BITS)];
}

/* Blocks that are never freed would take every place in the end. So the second half of the places
 * go only to sites that have none; 0 stands for an unknown site. */
bool sampling_admit(uint32_t site)
{
    size_t places = max_size(MOST_PADDING / os_page_size(), FEWEST_PLACES);
    bool has_a_place = ADD(*count_for(site), 1) > 1 && site != 0;
    if (ADD(live_samples, 1) <= (has_a_place ? places / 2 : places))
        return true;
    sampling_dismiss(site);
    return false;
}

void sampling_dismiss(uint32_t site)
{
    SUBTRACT(*count_for(site), 1);
    SUBTRACT(live_samples, 1);
}
