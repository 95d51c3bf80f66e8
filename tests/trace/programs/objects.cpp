// Leaks through each kind of operator new, after work that makes libstdc++ allocate for itself.
#include <cstdio>
#include <new>

namespace
{

struct alignas(128) Aligned {
    char bytes[256];
};

struct Farewell {
    ~Farewell()
    {
        std::puts("bye");
    }
};

void *volatile kept;
thread_local Farewell farewell;

} // namespace

extern "C" __attribute__((noinline)) void make_objects()
{
    kept = new long;
    kept = new char[100];
    kept = new (std::nothrow) char[200];
    kept = new Aligned;
}

int main()
{
    kept = &farewell;
    try {
        throw 1;
    } catch (int) {
        make_objects();
    }
}
