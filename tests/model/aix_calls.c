#include <multiheap/aix.h>

#include "tests/model/aix_calls.h"

void *aix_malloc(size_t size)
{
    return malloc(size);
}

void *aix_calloc(size_t count, size_t size)
{
    return calloc(count, size);
}

void *aix_realloc(void *block, size_t size)
{
    return realloc(block, size);
}

void *aix_valloc(size_t size)
{
    return valloc(size);
}

bool aix_set_policy(bool legacy)
{
    return mallopt(M_MXFAST, legacy) == 0;
}

bool aix_set_alignment(size_t alignment)
{
    return mallopt(M_MALIGN, (int)alignment) == 0;
}

bool disclaim_as_on_aix(void)
{
    return mallopt(M_DISCLAIM, 0) == 0;
}

size_t aix_live_bytes(void)
{
    return mallinfo().uordblks;
}

size_t aix_live_bytes_in_heap(int heap)
{
    return mallinfo_heap(heap).netalloc;
}
