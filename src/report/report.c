#include "src/report/report.h"

#include <errno.h>

#include "src/report/disuse.h"
#include "src/report/snapshot.h"

void report_add(struct heap_stats *total, const struct heap_stats *heap)
{
    total->threads += heap->threads;
    total->in_use += heap->in_use;
    total->blocks += heap->blocks;
    total->acquired += heap->acquired;
    total->peak += heap->peak;
    total->free_bytes += heap->free_bytes;
    total->free_runs += heap->free_runs;
    total->free_run_bytes += heap->free_run_bytes;
    total->mapped_blocks += heap->mapped_blocks;
    total->mapped_bytes += heap->mapped_bytes;
    total->returned += heap->returned;
    total->failures += heap->failures;
    if (total->largest_free_run < heap->largest_free_run)
        total->largest_free_run = heap->largest_free_run;
}

void report_write_heaps(struct writer *out, enum report_format format)
{
    struct snapshot *snapshot = snapshot_take();
    if (!snapshot) {
        out->error = ENOMEM;
        return;
    }
    snapshot_write(out, snapshot, format);
    if (format == REPORT_TEXT && snapshot_shows_no_use(snapshot))
        disuse_claim(out->fd);
    snapshot_release(snapshot);
}
