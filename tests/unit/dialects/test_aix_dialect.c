#include <limits.h>
#include <multiheap/aix.h>

#include "heaps/face/engine.h"
#include "tests/support/check_main.h"

START_TEST(no_bytes_give_null)
{
    ck_assert_ptr_null(malloc(0));
    ck_assert_ptr_null(calloc(0, 8));
    ck_assert_ptr_null(calloc(8, 0));
    ck_assert_ptr_null(valloc(0));
    ck_assert_ptr_null(realloc(NULL, 0));

    unsigned long before = mallinfo().uordblks;
    void *gone = realloc(malloc(8), 0);
    unsigned long after = mallinfo().uordblks;
    ck_assert_ptr_null(gone);
    ck_assert_uint_eq(after, before);
}
END_TEST

START_TEST(mxfast_chooses_the_policy)
{
    ck_assert_int_eq(mallopt(M_MXFAST, 1), 0);
    ck_assert_int_eq(mallopt(M_MXFAST, 2), 1);
    ck_assert_int_eq(engine_current_settings().policy, POLICY_LEGACY);
    ck_assert_int_eq(mallopt(M_DISCLAIM, 0), 1);
    ck_assert_int_eq(mallopt(M_MXFAST, 0), 0);
    ck_assert_int_eq(mallopt(M_DISCLAIM, 0), 0);
    ck_assert_int_eq(mallopt(M_DISCLAIM, 1), 1);
}
END_TEST

START_TEST(a_bad_alignment_keeps_the_last_good_one)
{
    ck_assert_int_eq(mallopt(M_MALIGN, sizeof(void *)), 0);
    ck_assert_int_eq(mallopt(M_MALIGN, 512), 0);
    const int bad[] = {0, 2, 48, -64, INT_MIN, INT_MAX};
    for (size_t i = 0; i < sizeof bad / sizeof *bad; i++)
        ck_assert_int_eq(mallopt(M_MALIGN, bad[i]), 1);
    ck_assert_uint_eq(engine_current_settings().alignment, 512);
}
END_TEST

START_TEST(only_aix_commands_succeed)
{
    for (int command = -9; command <= 9; command++)
        ck_assert_int_eq(mallopt(command, 3), command < M_NLBLKS || command > M_KEEP);
}
END_TEST

START_TEST(both_structs_count_every_live_byte)
{
    struct mallinfo before = mallinfo();
    struct mallinfo_heap heap_before = mallinfo_heap(0);
    void *small = malloc(100), *huge = malloc((size_t)1 << 30);
    struct mallinfo after = mallinfo();
    struct mallinfo_heap heap_after = mallinfo_heap(0);

    size_t usable = engine_usable_size(small) + engine_usable_size(huge);
    ck_assert_uint_eq(after.uordblks - before.uordblks, usable);
    ck_assert_uint_eq(heap_after.netalloc - heap_before.netalloc, usable);
    ck_assert_uint_ge(heap_after.acquired, heap_after.netalloc + heap_after.bytes_free);
    ck_assert_uint_ge(heap_after.bytes_free, heap_after.root_sz);
}
END_TEST

START_TEST(a_number_with_no_heap_gives_zeros)
{
    struct mallinfo_heap zeros = {0};
    struct mallinfo_heap below = mallinfo_heap(-1), above = mallinfo_heap(engine_heap_count());
    ck_assert_mem_eq(&below, &zeros, sizeof zeros);
    ck_assert_mem_eq(&above, &zeros, sizeof zeros);
}
END_TEST

CHECK_MAIN("aix_dialect", no_bytes_give_null, mxfast_chooses_the_policy,
           a_bad_alignment_keeps_the_last_good_one, only_aix_commands_succeed,
           both_structs_count_every_live_byte, a_number_with_no_heap_gives_zeros)
