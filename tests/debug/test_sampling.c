/* guard_sample: how many blocks are guarded, which, and the bounds on them. */
#include <stdlib.h>

#include "heaps/face/fast_path.h"
#include "tests/support/check_main.h"

static void edit_interval(struct engine_settings *settings, const void *interval)
{
    settings->guard.sample_interval = *(const size_t *)interval;
}

static void sample_one_in(size_t interval)
{
    ck_assert(engine_configure(edit_interval, &interval));
}

static bool is_guarded(const void *block)
{
    struct guarded_block description;
    return engine_describe_guarded(block, &description);
}

/* A loop whose length divides the clock's period must not hide any of its calls. */
START_TEST(each_call_of_a_loop_gets_its_share)
{
    sample_one_in(64);
    int guarded[4] = {0};
    for (int round = 0; round < 64000; round++) {
        void *blocks[4] = {malloc(24), calloc(1, 2000), aligned_alloc(64, 64), malloc(50000)};
        for (int i = 0; i < 4; i++) {
            guarded[i] += is_guarded(blocks[i]);
            free(blocks[i]);
        }
    }
    for (int i = 0; i < 4; i++) {
        ck_assert_int_gt(guarded[i], 750);
        ck_assert_int_lt(guarded[i], 1250);
    }
    ck_assert_pstr_eq(engine_verify().what, NULL);
}
END_TEST

static int guarded_of_many(struct heap *heap)
{
    int guarded = 0;
    for (int i = 0; i < 2000; i++) {
        countdown.calls_left--; /* as the entry points do */
        guarded += is_guarded(engine_allocate_in(heap, 40, 0, false));
    }
    return guarded;
}

START_TEST(live_samples_are_bounded_and_go_with_their_heap)
{
    sample_one_in(1);
    for (int round = 0; round < 3; round++) {
        struct heap *heap = engine_heap_create(NULL, &(struct heap_options){0});
        int guarded = guarded_of_many(heap);
        ck_assert_int_ge(guarded, 8);
        ck_assert_int_le(guarded, 128);
        ck_assert(engine_heap_destroy(heap));
    }
}
END_TEST

START_TEST(freed_samples_are_bounded)
{
    sample_one_in(1);
    size_t before = engine_held_bytes();
    for (int i = 0; i < 5000; i++)
        free(malloc(40));
    ck_assert_uint_lt(engine_held_bytes(), before + 2 * MIB);
}
END_TEST

CHECK_MAIN("sampling", each_call_of_a_loop_gets_its_share,
           live_samples_are_bounded_and_go_with_their_heap, freed_samples_are_bounded)
