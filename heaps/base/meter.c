#include "heaps/base/meter.h"

struct meter_gate meter_gate = {SMALL_ROUTE_LIMIT + 1, MEDIUM_ROUTE_LIMIT + 1, 0};
THREAD_LOCAL struct meter meter = {.allowance = SIZE_MAX};

void meter_set_reason(enum meter_reason reason, bool applies)
{
    if (applies)
        __atomic_or_fetch(&meter_gate.reasons, reason, __ATOMIC_SEQ_CST);
    else
        __atomic_and_fetch(&meter_gate.reasons, ~reason, __ATOMIC_SEQ_CST);
    /* Of callers that race, the last to store has seen the last change. */
    unsigned reasons;
    do {
        reasons = __atomic_load_n(&meter_gate.reasons, __ATOMIC_SEQ_CST);
        __atomic_store_n(&meter_gate.small_end, reasons ? 0 : SMALL_ROUTE_LIMIT + 1,
                         __ATOMIC_SEQ_CST);
        __atomic_store_n(&meter_gate.medium_end, reasons ? 0 : MEDIUM_ROUTE_LIMIT + 1,
                         __ATOMIC_SEQ_CST);
    } while (reasons != __atomic_load_n(&meter_gate.reasons, __ATOMIC_SEQ_CST));
}
