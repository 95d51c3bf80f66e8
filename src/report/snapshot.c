#include "src/report/snapshot.h"

#include <multiheap.h>
#include <stdatomic.h>
#include <string.h>

#include "heaps/face/engine.h"
#include "src/report/json.h"
#include "src/report/openmetrics.h"
#include "src/report/program.h"
#include "src/report/text.h"

#define SPARE_HEAPS 64
#define SUMMED_BYTES .is_bytes = true, .has_total = true

const struct figure_spec figure_specs[FIGURE_COUNT] = {
    [FIGURE_THREADS] = {"threads", "Living threads that allocate here.", .has_total = true},
    [FIGURE_BLOCKS] = {"blocks", "Live blocks.", .has_total = true},
    [FIGURE_IN_USE] = {"in_use", "Usable bytes of live blocks.", SUMMED_BYTES},
    [FIGURE_FREE] = {"free", "Bytes ready for reuse.", SUMMED_BYTES},
    [FIGURE_ACQUIRED] = {"acquired", "Bytes held, overhead included.", SUMMED_BYTES},
    [FIGURE_RESIDENT] = {"resident", "Bytes held that are in memory.", SUMMED_BYTES},
    [FIGURE_PEAK] = {"peak", "Most bytes ever in slabs and large blocks.", .is_bytes = true},
    [FIGURE_LIMIT] = {"limit", "Most bytes that it may hold; 0 for no limit.", SUMMED_BYTES},
    [FIGURE_RETURNED] = {"returned", "Bytes ever given back to the system.", SUMMED_BYTES,
                         .only_grows = true},
    [FIGURE_FAILURES] = {"failures", "Requests that got NULL.", .has_total = true,
                         .only_grows = true},
};

/* A report is most wanted from a process that has run out of address space. */
static union {
    struct snapshot snapshot;
    char room[sizeof(struct snapshot) + SPARE_HEAPS * sizeof(struct heap_row)];
} spare SET_ASIDE;
static atomic_bool spare_is_taken;

static struct snapshot *make_room(size_t heap_count)
{
    struct snapshot *snapshot = os_map(NULL, snapshot_size(heap_count));
    if (!snapshot && heap_count <= SPARE_HEAPS && !atomic_exchange(&spare_is_taken, true))
        snapshot = memset(&spare, 0, sizeof spare);
    if (snapshot)
        snapshot->capacity = (uint32_t)heap_count;
    return snapshot;
}

void snapshot_release(struct snapshot *snapshot)
{
    if (snapshot == &spare.snapshot)
        atomic_store(&spare_is_taken, false);
    else
        os_unmap(snapshot, snapshot_size(snapshot->capacity));
}

static size_t resident_bytes(const struct heap_stats *stats, const struct page_probe *probe)
{
    struct heap *heap = stats->acquired ? engine_heap_at(stats->number) : NULL;
    return heap ? min_size(engine_heap_resident(heap, probe), stats->acquired) : 0;
}

void snapshot_name_heap(char *name, const struct heap_stats *stats)
{
    if (stats->name[0])
        stpcpy(name, stats->name);
    else
        stpcpy(stpcpy(name, stats->created ? "heap-" : "auto-"),
               numeral_decimal((uintmax_t)stats->number).text);
}

void snapshot_add_heap(struct snapshot *snapshot, const struct heap_stats *stats, size_t resident)
{
    struct heap_row *row = &snapshot->heaps[snapshot->heap_count++];
    *row = (struct heap_row){
        .number = (uint32_t)stats->number,
        .policy = (uint16_t)stats->policy,
        .is_created = stats->created,
        .alignment = stats->alignment,
        .figures[FIGURE_THREADS] = stats->threads,
        .figures[FIGURE_BLOCKS] = stats->blocks,
        .figures[FIGURE_IN_USE] = stats->in_use,
        .figures[FIGURE_FREE] = stats->free_bytes,
        .figures[FIGURE_ACQUIRED] = stats->acquired,
        .figures[FIGURE_RESIDENT] = resident,
        .figures[FIGURE_PEAK] = stats->peak,
        .figures[FIGURE_LIMIT] = stats->limit,
        .figures[FIGURE_RETURNED] = stats->returned,
        .figures[FIGURE_FAILURES] = stats->failures,
    };
    snapshot_name_heap(row->name, stats);
    for (enum figure figure = 0; figure < FIGURE_COUNT; figure++)
        snapshot->total[figure] += row->figures[figure];
}

bool snapshot_shows_no_use(const struct snapshot *snapshot)
{
    bool is_used = false;
    SNAPSHOT_FOR_EACH_HEAP (heap, snapshot)
        is_used |= !heap->is_created && heap->figures[FIGURE_PEAK] > 0;
    return snapshot->is_shadowed && !is_used;
}

struct snapshot *snapshot_take(void)
{
    int heap_count = engine_heap_count();
    struct snapshot *snapshot = make_room((size_t)heap_count);
    if (!snapshot)
        return NULL;

    struct page_probe probe = page_probe_begin();
    struct heap_stats stats;
    for (int cursor = 0; cursor < heap_count && engine_next_heap_stats(&cursor, &stats, NULL);)
        snapshot_add_heap(snapshot, &stats, resident_bytes(&stats, &probe));
    page_probe_end(&probe);
    snapshot->total[FIGURE_LIMIT] = engine_current_settings().limit;

    struct shared_stats shared = engine_shared_stats();
    snapshot->shared_free = shared.free_bytes;
    snapshot->shared_records = shared.record_bytes;
    snapshot->is_shadowed = program_is_shadowed();
    snapshot->process = (uint64_t)os_process_id();
    const char *program = program_name();
    memcpy(snapshot->program, program, strnlen(program, sizeof snapshot->program - 1));
    memcpy(snapshot->library_version, MH_VERSION, sizeof MH_VERSION);
    return snapshot;
}

void snapshot_write(struct writer *out, const struct snapshot *snapshot, enum report_format format)
{
    if (format == REPORT_JSON)
        json_write_snapshot(out, snapshot);
    else if (format == REPORT_OPENMETRICS)
        openmetrics_write_snapshot(out, snapshot);
    else
        text_write_snapshot(out, snapshot);
}
