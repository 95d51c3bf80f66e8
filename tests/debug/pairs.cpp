// Allocates in one way and frees in another: pairs HOW_TO_ALLOCATE HOW_TO_FREE SIZE.
#include <cstdio>
#include <cstdlib>
#include <new>
#include <string>

// NOLINTBEGIN(clang-analyzer-unix.MismatchedDeallocator,clang-analyzer-cplusplus.NewDeleteLeaks,clang-analyzer-unix.Malloc)

extern "C" __attribute__((weak)) void free_sized(void *, size_t);
extern "C" __attribute__((weak)) void free_aligned_sized(void *, size_t, size_t);

#if REPLACES == 1
void *operator new(size_t size)
{
    return malloc(size);
}
#elif REPLACES == 2
void operator delete(void *block, size_t) noexcept
{
    free(block);
}
#elif REPLACES == 3
extern "C" void *__libc_malloc(size_t); // NOLINT

extern "C" void *malloc(size_t size) noexcept
{
    return __libc_malloc(size + 8);
}
#endif

static const size_t SIZE = 64;
static const std::align_val_t WIDE{64};

static void *make(const std::string &how)
{
    if (how == "new")
        return operator new(SIZE);
    if (how == "new[]")
        return operator new[](SIZE);
    if (how == "nothrow_new[]")
        return operator new[](SIZE, std::nothrow);
    if (how == "aligned_new")
        return operator new(SIZE, WIDE);
    if (how == "empty_new")
        return operator new(0);
    return how == "aligned_alloc" ? aligned_alloc(64, SIZE) : malloc(SIZE);
}

static void drop(const std::string &how, void *block, size_t size)
{
    if (how == "delete")
        operator delete(block);
    else if (how == "delete[]")
        operator delete[](block);
    else if (how == "sized_delete")
        operator delete(block, size);
    else if (how == "sized_delete[]")
        operator delete[](block, size);
    else if (how == "aligned_delete")
        operator delete (block, std::align_val_t{size});
    else if (how == "free_sized")
        free_sized(block, size);
    else if (how == "free_aligned_sized")
        free_aligned_sized(block, 64, size);
    else
        free(how == "realloc" ? realloc(block, size) : block);
}

int main(int count, char **arguments)
{
    if (count != 4)
        return 2;
    drop(arguments[2], make(arguments[1]), strtoul(arguments[3], nullptr, 0));
    puts("finished");
}

// NOLINTEND(clang-analyzer-unix.MismatchedDeallocator,clang-analyzer-cplusplus.NewDeleteLeaks,clang-analyzer-unix.Malloc)
