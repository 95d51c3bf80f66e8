#include "src/trace/profile/profile.h"

#include <unistd.h>

#include "src/report/disuse.h"
#include "src/report/heap_profile.h"
#include "src/report/quiet.h"
#include "src/report/streams.h"
#include "src/settings/settings.h"
#include "src/trace/profile/history.h"
#include "src/trace/profile/peak_report.h"
#include "src/trace/profile/sampler.h"
#include "src/trace/stacks/demangle.h"
#include "src/trace/stacks/stack.h"

/* Beyond this a request is refused for its own sake, and tells nothing of the heap. */
#define LARGEST_SERIOUS_REQUEST ((size_t)1 << 40)
#define NAPS_AT_EXIT 20000

static struct destination destination SET_ASIDE, peak_destination SET_ASIDE;
static bool is_wanted, peak_is_wanted;
static uint64_t period, written_at;
/* The process whose thread is writing; a forked child may find its parent here. */
static int writing_process;

static void complain_of_other_text(void)
{
    static bool has_complained;
    if (!__atomic_exchange_n(&has_complained, true, __ATOMIC_RELAXED))
        destination_complain(&destination, "it holds something other than a profile, so it is not "
                                           "replaced; one profile is appended at exit");
}

void profile_follow_settings(void)
{
    if (!settings_is_on(OPTION_PROFILE) && !settings_is_on(OPTION_PROFILE_PEAK))
        return;
    settings_destination(OPTION_PROFILE_PEAK, &peak_destination);
    settings_destination(OPTION_PROFILE, &destination);
    period = 1000 * settings_number(OPTION_PROFILE_EVERY, 0);
    if (period && destination_holds_other_than(&destination, HEAP_PROFILE_SIGNATURE))
        complain_of_other_text();
    STORE(written_at, os_milliseconds());
    sampler_start((unsigned)settings_number(OPTION_STACK_DEPTH, STACK_MAX_DEPTH),
                  settings_number(OPTION_PROFILE_RATE, 0));
    STORE_RELEASE(is_wanted, settings_is_on(OPTION_PROFILE));
    STORE_RELEASE(peak_is_wanted, settings_is_on(OPTION_PROFILE_PEAK));
}

static void add_up(const struct tally *tally, uint64_t *blocks, uint64_t *bytes)
{
    for (size_t i = 0; i < tally->capacity; i++) {
        *blocks += tally->slots[i].blocks;
        *bytes += tally->slots[i].bytes;
    }
}

static void render(struct writer *out)
{
    struct tally live = {0}, ever = {0};
    sampler_copy_live(&live, NULL, 0);
    history_copy_ever(&ever);
    struct sample_counts all = {0};
    add_up(&live, &all.live_blocks, &all.live_bytes);
    add_up(&ever, &all.ever_blocks, &all.ever_bytes);
    heap_profile_write_head(out, &all, sampler_rate());

    tally_sort(&ever);
    for (const struct total *total = ever.slots; total < ever.slots + ever.count; total++) {
        const struct total *now = tally_find(&live, total->stack, total->key);
        const uintptr_t *frames;
        unsigned depth = stack_frames(total->stack, &frames);
        struct sample_counts counts = {now ? now->blocks : 0, now ? now->bytes : 0, total->blocks,
                                       total->bytes};
        heap_profile_write_total(out, &counts, frames, depth);
    }
    tally_clear(&live);
    tally_clear(&ever);
    heap_profile_write_mappings(out, "/proc/self/maps");
}

static bool claim(void)
{
    int self = os_process_id();
    return __atomic_exchange_n(&writing_process, self, __ATOMIC_ACQUIRE) != self;
}

/* A viewer reads only a file's first profile, so appending would hide this one. Any other contents
 * are not ours to destroy, and get only the last profile after them. */
static void write_profile(bool is_last)
{
    if (sampler_rate() == 0)
        return;
    if (!destination_holds_other_than(&destination, HEAP_PROFILE_SIGNATURE))
        destination_replace(&destination, render);
    else if (is_last)
        destination_write(&destination, render);
    else
        complain_of_other_text();
}

static void write_and_go_on(void)
{
    if (claim()) {
        write_profile(false);
        STORE_RELEASE(writing_process, 0);
    }
}

bool profile_is_due(void)
{
    return LOAD_ACQUIRE(is_wanted) && period && os_milliseconds() - LOAD(written_at) >= period;
}

void profile_write_if_due(void)
{
    if (profile_is_due()) {
        STORE(written_at, os_milliseconds());
        write_and_go_on();
    }
}

void profile_note_refusal(size_t size)
{
    static bool was_refused;
    if (LOAD_ACQUIRE(is_wanted) && size <= LARGEST_SERIOUS_REQUEST &&
        !__atomic_exchange_n(&was_refused, true, __ATOMIC_RELAXED))
        write_and_go_on();
}

/* On stderr, since a viewer would not show it. */
static NOINLINE void warn_unless_in_use(void)
{
    struct writer out = {.fd = stream_find(STDERR_FILENO)};
    disuse_write(&out);
    quiet_flush(&out);
}

/* A stream is for a person to read, and a file for a viewer. */
static void write_peak(void)
{
    if (peak_destination.kind != DESTINATION_FILE) {
        demangle_allow(!disuse_is_evident() && engine_is_at_rest() && !stack_has_signal_frame());
        destination_write(&peak_destination, peak_write_text);
        demangle_allow(false);
    } else if (destination_holds_other_than(&peak_destination, HEAP_PROFILE_SIGNATURE)) {
        destination_write(&peak_destination, peak_write_profile);
    } else {
        destination_replace(&peak_destination, peak_write_profile);
    }
}

/* The claim is never given up, so no older profile replaces this one. The wait is bounded, since
 * exit may have interrupted the writer. */
void profile_at_exit(void)
{
    if (!LOAD_ACQUIRE(is_wanted) && !LOAD_ACQUIRE(peak_is_wanted))
        return;
    for (int naps = 0; !claim() && naps < NAPS_AT_EXIT; naps++)
        os_nap();
    if (disuse_is_evident())
        warn_unless_in_use();
    if (LOAD(is_wanted))
        write_profile(true);
    if (LOAD(peak_is_wanted) && sampler_rate() != 0)
        write_peak();
}
