#include "src/trace/profile/profile.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "src/report/utf8.h"
#include "src/settings/settings.h"
#include "src/trace/profile/sampler.h"
#include "src/trace/unwind/stack.h"

#define SIGNATURE "heap profile: "
#define LONGEST_CHARACTER 4

static bool count_sample(struct record *record, void *tally)
{
    tally_add_record(tally, record, sample_key(record->size));
    return true;
}

static void write_counts(struct writer *out, const struct total *live, const struct total *ever)
{
    writer_number(out, live ? live->blocks : 0);
    writer_text(out, ": ");
    writer_number(out, live ? live->bytes : 0);
    writer_text(out, " [");
    writer_number(out, ever->blocks);
    writer_text(out, ": ");
    writer_number(out, ever->bytes);
    writer_text(out, "] @");
}

static void write_frames(struct writer *out, uint32_t stack)
{
    const uintptr_t *frames;
    unsigned depth = stack_frames(stack, &frames);
    if (depth == 0)
        writer_text(out, " 0x0");
    /* google-pprof steps back into the call for every frame but the first. */
    for (unsigned i = 0; i < depth; i++) {
        writer_text(out, " ");
        writer_address(out, (void *)(frames[i] - (i == 0)));
    }
    writer_text(out, "\n");
}

static struct total sum_of(const struct tally *tally)
{
    struct total sum = {0};
    for (size_t i = 0; i < tally->capacity; i++) {
        sum.blocks += tally->slots[i].blocks;
        sum.bytes += tally->slots[i].bytes;
    }
    return sum;
}

/* Returns how much it wrote: a character that may be cut short is left, unless nothing follows. */
static size_t write_plainly(struct writer *out, const char *text, size_t length, bool is_last)
{
    size_t done = 0;
    while (length - done >= (is_last ? 1 : LONGEST_CHARACTER)) {
        struct character next = utf8_first(text + done, length - done);
        if (next.code == '\n' || utf8_is_plain(next.code))
            writer_bytes(out, text + done, next.length);
        else
            writer_text(out, "?");
        done += next.length;
    }
    return done;
}

static void write_mappings(struct writer *out)
{
    writer_text(out, "\nMAPPED_LIBRARIES:\n");
    int fd = open("/proc/self/maps", O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return;
    char text[1024];
    size_t held = 0;
    for (ssize_t length; (length = read(fd, text + held, sizeof text - held)) > 0;) {
        held += (size_t)length;
        size_t done = write_plainly(out, text, held, false);
        held -= done;
        memmove(text, text + done, held);
    }
    write_plainly(out, text, held, true);
    close(fd);
}

static void write_profile(struct writer *out)
{
    struct tally live = {0}, ever = {0};
    block_table_visit(&samples, NULL, count_sample, &live);
    sampler_copy_history(&ever);
    struct total all_live = sum_of(&live), all_ever = sum_of(&ever);
    writer_text(out, SIGNATURE);
    write_counts(out, &all_live, &all_ever);
    writer_text(out, " heap_v2/");
    writer_number(out, sampler_interval());
    writer_text(out, "\n");

    tally_sort(&ever);
    for (const struct total *total = ever.slots; total < ever.slots + ever.count; total++) {
        write_counts(out, tally_find(&live, total->stack, total->key), total);
        write_frames(out, total->stack);
    }
    tally_clear(&live);
    tally_clear(&ever);
    write_mappings(out);
}

static bool holds_a_profile(int write_only_fd)
{
    char path[64] = "/proc/self/fd/", start[sizeof SIGNATURE - 1];
    struct numeral number = numeral_decimal((uintmax_t)write_only_fd);
    memcpy(path + strlen(path), number.text, sizeof number.text);
    int fd = lseek(write_only_fd, 0, SEEK_END) > 0 ? open(path, O_RDONLY | O_CLOEXEC) : -1;
    if (fd < 0)
        return false;
    bool found = read(fd, start, sizeof start) == sizeof start &&
                 memcmp(start, SIGNATURE, sizeof start) == 0;
    close(fd);
    return found;
}

/* A viewer reads only a file's first profile, so appending would hide this one. Any other contents
 * are not ours to destroy. */
static void replace_profile(struct writer *out)
{
    if (holds_a_profile(out->fd) && ftruncate(out->fd, 0) != 0)
        out->error = errno;
    write_profile(out);
}

static void profile_write(const struct destination *destination)
{
    destination_write(destination,
                      destination->kind == DESTINATION_FILE ? replace_profile : write_profile);
}

void profile_follow_settings(void)
{
    if (settings_is_on(OPTION_PROFILE))
        sampler_start((unsigned)settings_number(OPTION_STACK_DEPTH, STACK_MAX_DEPTH));
}

void profile_at_exit(void)
{
    static struct destination destination SET_ASIDE; /* this thread's stack may be small */
    if (!settings_is_on(OPTION_PROFILE))
        return;
    settings_destination(OPTION_PROFILE, &destination);
    profile_write(&destination);
}
