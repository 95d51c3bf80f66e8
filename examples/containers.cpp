/* C++ containers in heaps of their own:
 *
 *     c++ -std=c++17 containers.cpp $(pkg-config --cflags --libs multiheap)
 */
#include <cstdio>
#include <map>
#include <memory_resource>
#include <string>
#include <vector>

#include <multiheap.hpp>

static size_t in_use(const mh_heap *heap)
{
    struct mh_stats stats = {};
    mh_heap_stats(heap, &stats, sizeof stats);
    return stats.in_use;
}

// The resource reaches the map's nodes and the strings inside them.
static void fill_cache(mh_heap *heap)
{
    multiheap::memory_resource resource(heap);
    std::pmr::map<int, std::pmr::string> cache(&resource);
    try {
        for (int key = 0;; key++)
            cache.try_emplace(key, 1000, 'x');
    } catch (const std::bad_alloc &) {
        std::printf("the cache is full at %zu entries, %zu KiB\n", cache.size(),
                    in_use(heap) / 1024);
    }
}

static void fill_table(mh_heap *heap)
{
    struct alignas(256) row {
        double cells[32];
    };
    std::vector<row, multiheap::allocator<row>> table(100, row{}, heap);
    std::printf("the table has %zu KiB, at an address that leaves %zu by 256\n",
                in_use(heap) / 1024, reinterpret_cast<size_t>(table.data()) % 256);
}

int main() // NOLINT(bugprone-exception-escape)
{
    mh_heap *heap = mh_heap_create("cache", "limit:4M");
    if (!heap)
        return 1;
    fill_cache(heap);
    fill_table(heap);
    std::printf("afterwards the heap has %zu bytes in use\n", in_use(heap));
    return mh_heap_destroy(heap);
}
