#include "heaps/policies/policy.h"

void size_counts_add(struct size_counts *sizes, struct size_count row)
{
    if (sizes && row.live + row.free > 0 && sizes->length < MAX_SIZE_COUNTS)
        sizes->items[sizes->length++] = row;
}
