/* Source as it is written for AIX, with no mention of multiheap. It exits with the number of the
 * first line whose expectation fails. */
#include <malloc.h>
#include <stdlib.h>
#include <string.h>

#define EXPECT(condition) \
    if (!(condition))     \
    return __LINE__

#ifdef _LINUX_SOURCE_COMPAT
#define SIZE_ZERO_GIVES_NULL 0
#else
#define SIZE_ZERO_GIVES_NULL 1
#endif

/* The dialect must leave the attribute of this name intact. */
__attribute__((malloc)) static void *allocate(size_t size)
{
    return malloc(size);
}

int main(void)
{
    void *(*volatile through_pointer)(size_t) = malloc;
    struct mallinfo before, after;
    struct mallinfo_heap heap;
    char *volatile block;
    char *scratch = (char *)alloca(16);

    /* The results are only compared, which invites the optimiser to assume that they succeed. */
    EXPECT((allocate(0) == NULL) == SIZE_ZERO_GIVES_NULL);
    EXPECT((calloc(0, 4) == NULL) == SIZE_ZERO_GIVES_NULL);
    EXPECT((through_pointer(0) == NULL) == SIZE_ZERO_GIVES_NULL);

    EXPECT(mallopt(M_MALIGN, 256) == 0);
    EXPECT(mallopt(M_MALIGN, 100) == 1);
    EXPECT(mallopt(M_DISCLAIM, 0) == 0);
    EXPECT(mallopt(M_MXFAST, 1) == 0);
    EXPECT(mallopt(M_DISCLAIM, 0) == 1);

    before = mallinfo();
    block = (char *)allocate(5000);
    after = mallinfo();
    heap = mallinfo_heap(0);
    EXPECT((size_t)block % 256 == 0);
    EXPECT(after.uordblks >= before.uordblks + 5000);
    EXPECT(heap.netalloc == after.uordblks);

    memcpy(scratch, "on the stack", sizeof "on the stack");
    EXPECT(strlen(scratch) == 12);
    EXPECT(realloc(block, 0) == NULL);
    return 0;
}
