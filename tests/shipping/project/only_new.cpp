// Names no function of multiheap's but operator new, and catches its failure.
#include <new>

int *volatile kept;

int main()
{
    kept = new int(1);
    const volatile unsigned long huge = -1UL / 16;
    try {
        kept = new int[huge];
    } catch (const std::bad_alloc &) {
        return 0;
    }
    return 1;
}
