// A library whose operators put a header before each block, and which binds to them itself.
#include <cstdlib>
#include <new>

// NOLINTBEGIN(cert-dcl54-cpp,misc-new-delete-overloads)
void *operator new(size_t size)
{
    char *block = static_cast<char *>(malloc(size + 16));
    return block ? block + 16 : throw std::bad_alloc();
}

void operator delete(void *block) noexcept
{
    free(block ? static_cast<char *>(block) - 16 : nullptr);
}

void *operator new[](size_t size)
{
    return static_cast<char *>(operator new(size + 16)) + 16;
}

void operator delete[](void *block) noexcept
{
    operator delete(block ? static_cast<char *>(block) - 16 : nullptr);
}
// NOLINTEND(cert-dcl54-cpp,misc-new-delete-overloads)

void make(int **one, int **many);
void make(int **one, int **many)
{
    *one = new int;
    *many = new int[9];
}

void drop(const int *one, const int *many);
void drop(const int *one, const int *many)
{
    operator delete(const_cast<int *>(one));
    operator delete[](const_cast<int *>(many));
}
