/* How a search for leaks has ended. The monitor sends these numbers, so they never change. */
#ifndef SRC_TRACE_LEAKS_OUTCOME_H
#define SRC_TRACE_LEAKS_OUTCOME_H

enum leak_outcome {
    LEAKS_NONE,
    LEAKS_FOUND,
    LEAKS_NOT_SEARCHED, /* the report says why */
    LEAKS_NOT_RECORDED, /* `leaks` is off; there is no report */
    LEAKS_NOT_IN_USE    /* another allocator serves malloc; likewise */
};

#endif
