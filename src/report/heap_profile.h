/* gperftools' heap profile, which both pprofs read: a head, a line for each total, the mappings. */
#ifndef SRC_REPORT_HEAP_PROFILE_H
#define SRC_REPORT_HEAP_PROFILE_H

#include "src/report/writer.h"

#define HEAP_PROFILE_SIGNATURE "heap profile: "

/* Of samples, not scaled up. */
struct sample_counts {
    uint64_t live_blocks, live_bytes, ever_blocks, ever_bytes;
};

void heap_profile_write_head(struct writer *, const struct sample_counts *all, uint64_t rate);
/* The frames are return addresses, innermost first. */
void heap_profile_write_total(struct writer *, const struct sample_counts *,
                              const uintptr_t *frames, unsigned depth);
/* `path` is a process's maps in /proc. */
void heap_profile_write_mappings(struct writer *, const char *path);

#endif
