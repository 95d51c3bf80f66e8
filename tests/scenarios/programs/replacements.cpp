// Every form of new and delete reaches what the program has replaced: with OWN_OPERATORS only the
// simplest forms, and otherwise malloc and free.
#include <cstdio>
#include <cstdlib>
#include <new>

static int allocations, frees;

// NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp,cert-dcl54-cpp,misc-new-delete-overloads)
#ifdef OWN_OPERATORS
void *operator new(size_t size)
{
    allocations++;
    void *block = malloc(size);
    return block ? block : throw std::bad_alloc();
}

void operator delete(void *block) noexcept
{
    frees++;
    free(block);
}
#else
extern "C" {
void *__libc_malloc(size_t);
void __libc_free(void *);

void *malloc(size_t size) noexcept
{
    allocations++;
    return __libc_malloc(size);
}

void free(void *block) noexcept
{
    frees++;
    __libc_free(block);
}
}
#endif
// NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp,cert-dcl54-cpp,misc-new-delete-overloads)

int main()
{
    allocations = frees = 0;
    for (int round = 0; round < 100; round++) {
        operator delete(operator new(40));
        operator delete(operator new(40), 40);
        operator delete(operator new(40, std::nothrow), std::nothrow);
        operator delete[](operator new[](40));
        operator delete[](operator new[](40), 40);
        operator delete[](operator new[](40, std::nothrow), std::nothrow);
    }
    int made = allocations, freed = frees;
    const volatile size_t huge = -1UL / 4;
    std::printf("%d %d %d\n", made, freed, operator new[](huge, std::nothrow) == nullptr);
}
