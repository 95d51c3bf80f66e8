#include "heaps/pages/density.h"

#include "heaps/base/tuning.h"
#include "heaps/os/os.h"

/* A heap's last huge page is half unused on average; a smaller heap would feel that. */
#define SMALLEST_HUGE_HEAP (16 * MIB)
#define SAMPLE_BYTES (2 * MIB)
#define CREDIT_PER_SAMPLED_BYTE 8
#define MOST_CREDIT (96 * MIB)

static THREAD_LOCAL struct {
    size_t faults_before;
    size_t sampled;
    uint32_t credit;
    bool was_sparse;
} probe;

static void judge_sample(void)
{
    size_t faults = os_thread_faults();
    size_t touched = (faults - min_size(faults, probe.faults_before)) * os_page_size();
    probe.was_sparse = touched < probe.sampled / 4 * 3;
    probe.credit = probe.was_sparse
                       ? 0
                       : (uint32_t)min_size(probe.sampled * CREDIT_PER_SAMPLED_BYTE, MOST_CREDIT);
    probe.sampled = 0;
}

static bool spend_credit(size_t size)
{
    if (probe.sampled >= SAMPLE_BYTES)
        judge_sample();
    if (probe.credit >= size / 2) {
        probe.credit -= (uint32_t)min_size(size, probe.credit);
        return true;
    }
    if (probe.sampled == 0)
        probe.faults_before = os_thread_faults();
    probe.sampled += size;
    return false;
}

enum paging density_choose_paging(enum density density, size_t size, size_t heap_bytes)
{
    enum hugepage_mode mode = LOAD(tuning.hugepages);
    if (mode != HUGEPAGES_AUTO || LOAD(tuning.disclaim_on_free))
        return mode == HUGEPAGES_ON ? PAGING_HUGE : PAGING_ON_USE;
    bool big_heap = heap_bytes >= SMALLEST_HUGE_HEAP;
    if (density == DENSITY_UNKNOWN) {
        if (heap_bytes < SAMPLE_BYTES || !spend_credit(size))
            return PAGING_ON_USE;
        return big_heap ? PAGING_HUGE : PAGING_AHEAD;
    }
    if (density == DENSITY_DENSE && big_heap)
        return PAGING_HUGE;
    /* Faults in slabs say nothing about the sample. */
    probe.faults_before += size / os_page_size();
    return PAGING_ON_USE;
}

void density_note_purged_block(size_t size)
{
    spend_credit(size);
}

bool density_was_sparse(void)
{
    return probe.was_sparse;
}
