// A program or a plugin that tells who serves operator new, and whether its failure can be caught.
#include <cstdio>
#include <dlfcn.h>
#include <new>

static int handler_calls;

static void give_up()
{
    if (++handler_calls == 2)
        throw std::bad_alloc();
}

extern "C" void try_new()
{
    const volatile size_t huge = -1UL / 4;
    int caught = 0;
    try {
        operator delete(operator new(huge));
    } catch (const std::bad_alloc &error) {
        caught = error.what() != nullptr;
    }
    std::set_new_handler(give_up);
    try {
        operator delete[](operator new[](huge));
    } catch (const std::exception &) {
        caught++;
    }
    Dl_info where;
    dladdr(dlsym(RTLD_DEFAULT, "_Znwm"), &where);
    std::printf("%d %d %s\n", caught, handler_calls, where.dli_fname);
}

int main()
{
    try_new();
}
