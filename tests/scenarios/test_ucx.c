/* UCX hears of pages that go, by either of its ways of hooking libc. */
#include "driver/launch.h"

START_TEST(patched_code)
{
    expect_success(_i, "watched-ucx releases UCX_MEM_MMAP_HOOK_MODE=bistro");
}
END_TEST

START_TEST(patched_relocations)
{
    expect_success(_i, "watched-ucx releases UCX_MEM_MMAP_HOOK_MODE=reloc");
}
END_TEST

int main(void)
{
    return run_scenarios("ucx", TESTS(patched_code, patched_relocations), TESTS(NULL));
}
