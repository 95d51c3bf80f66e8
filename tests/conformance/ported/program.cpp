// C++ as it is written for AIX, with no mention of multiheap. It exits with the number of the
// first line whose expectation fails.
#include <cstdlib>
#include <malloc.h>
#include <vector>

#define EXPECT(condition) \
    if (!(condition))     \
    return __LINE__

#ifdef _LINUX_SOURCE_COMPAT
static const bool size_zero_gives_null = false;
#else
static const bool size_zero_gives_null = true;
#endif

struct Pool {
    // A member may have the name of a libc function.
    static void *malloc(std::size_t size)
    {
        return std::malloc(size);
    }
};

int main()
{
    EXPECT((Pool::malloc(0) == NULL) == size_zero_gives_null);
    EXPECT((std::calloc(4, 0) == NULL) == size_zero_gives_null);

    volatile std::size_t none = 0;
    char *volatile empty = new char[none];
    EXPECT(empty != NULL);
    delete[] empty;

    EXPECT(mallopt(M_MALIGN, 128) == 0);
    struct mallinfo before = mallinfo();
    std::vector<char> bytes(5000);
    char *volatile start = &bytes[0];
    struct mallinfo_heap heap = mallinfo_heap(0);
    EXPECT(reinterpret_cast<std::size_t>(start) % 128 == 0);
    EXPECT(heap.netalloc >= before.uordblks + bytes.size());
    return 0;
}
