#include "heaps/base/countdown.h"

struct counting counting = {.uncounted_end = LARGEST_UNCOUNTED + 1};
THREAD_LOCAL struct countdown countdown = {.bytes_left = SIZE_MAX};

void counting_set_reason(enum counting_reason reason, bool applies)
{
    if (applies)
        __atomic_or_fetch(&counting.reasons, reason, __ATOMIC_SEQ_CST);
    else
        __atomic_and_fetch(&counting.reasons, ~reason, __ATOMIC_SEQ_CST);
    /* Of callers that race, the last to store has seen the last change. */
    unsigned reasons;
    do {
        reasons = __atomic_load_n(&counting.reasons, __ATOMIC_SEQ_CST);
        __atomic_store_n(&counting.uncounted_end, reasons ? 0 : LARGEST_UNCOUNTED + 1,
                         __ATOMIC_SEQ_CST);
    } while (reasons != __atomic_load_n(&counting.reasons, __ATOMIC_SEQ_CST));
}
