// C++'s allocation operators, in all their forms.
#include "../support/scenario.h"

#include <cstdint>
#include <cstdio>
#include <cstring>
#include <new>

namespace
{

constexpr int handler_patience = 3;
int handler_calls;

void give_up_eventually()
{
    if (++handler_calls == handler_patience)
        std::set_new_handler(nullptr);
}

template <typename Request> void require_failure(const char *form, bool throws, Request request)
{
    handler_calls = 0;
    std::set_new_handler(give_up_eventually);
    bool thrown = false;
    try {
        REQUIRE(!request(), "%s succeeded", form);
    } catch (const std::bad_alloc &) {
        thrown = true;
    }
    REQUIRE(thrown == throws, "%s %s", form, thrown ? "threw" : "did not throw");
    REQUIRE(handler_calls == handler_patience, "%s ran the handler %d times", form, handler_calls);
}

void huge_new(char **)
{
    const std::align_val_t alignment{256};
    const volatile size_t size = SIZE_MAX / 4;
    require_failure("new", true, [&] { return operator new(size); });
    require_failure("new[]", true, [&] { return operator new[](size); });
    require_failure("aligned new", true, [&] { return operator new(size, alignment); });
    require_failure("aligned new[]", true, [&] { return operator new[](size, alignment); });
    require_failure("nothrow new", false, [&] { return operator new(size, std::nothrow); });
    require_failure("aligned nothrow new", false,
                    [&] { return operator new(size, alignment, std::nothrow); });
    std::printf("each form ran the handler %d times, then failed\n", handler_patience);
}

void *use(void *block, size_t size, size_t alignment)
{
    REQUIRE(block && reinterpret_cast<uintptr_t>(block) % alignment == 0,
            "%p is not aligned to %zu", block, alignment);
    return std::memset(block, 1, size);
}

void aligned_and_sized(char **)
{
    size_t pairs = 0;
    for (size_t size = 0; size < 4 * MIB; size = 3 * size + 1) {
        operator delete(use(operator new(size), size, 16), size);
        operator delete[](use(operator new[](size), size, 16), size);
        pairs += 2;
        for (size_t bytes = 1; bytes <= 4 * MIB; bytes *= 4) {
            const std::align_val_t alignment{bytes};
            operator delete(use(operator new(size, alignment), size, bytes), alignment);
            operator delete(use(operator new(size, alignment), size, bytes), size, alignment);
            operator delete[](use(operator new[](size, alignment), size, bytes), size, alignment);
            pairs += 3;
        }
    }
    std::printf("pairs of new and delete: %zu\n", pairs);
}

} // namespace

const struct scenario scenarios[] = {
    {"huge-new", "", huge_new},
    {"aligned-and-sized", "", aligned_and_sized},
    {nullptr, nullptr, nullptr},
};
