#include "src/report/heap_profile.h"

#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "src/report/utf8.h"

#define LONGEST_CHARACTER 4

static void write_counts(struct writer *out, const struct sample_counts *counts)
{
    writer_number(out, counts->live_blocks);
    writer_text(out, ": ");
    writer_number(out, counts->live_bytes);
    writer_text(out, " [");
    writer_number(out, counts->ever_blocks);
    writer_text(out, ": ");
    writer_number(out, counts->ever_bytes);
    writer_text(out, "] @");
}

void heap_profile_write_head(struct writer *out, const struct sample_counts *all, uint64_t rate)
{
    /* Go's pprof offers no alloc_ or inuse_ views unless the head's two totals differ, and will not
     * compare a file that has them with one that has not. Viewers take no figure from the head. */
    struct sample_counts head = *all;
    if (head.ever_bytes <= head.live_bytes)
        head.ever_bytes = head.live_bytes + 1;
    writer_text(out, HEAP_PROFILE_SIGNATURE);
    write_counts(out, &head);
    writer_text(out, " heap_v2/");
    writer_number(out, rate);
    writer_text(out, "\n");
}

void heap_profile_write_total(struct writer *out, const struct sample_counts *counts,
                              const uintptr_t *frames, unsigned depth)
{
    write_counts(out, counts);
    if (depth == 0)
        writer_text(out, " 0x0");
    /* google-pprof steps back into the call for every frame but the first. */
    for (unsigned i = 0; i < depth; i++) {
        writer_text(out, " ");
        writer_address(out, (void *)(frames[i] - (i == 0)));
    }
    writer_text(out, "\n");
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

void heap_profile_write_mappings(struct writer *out, const char *path)
{
    writer_text(out, "\nMAPPED_LIBRARIES:\n");
    int fd = open(path, O_RDONLY | O_CLOEXEC);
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
