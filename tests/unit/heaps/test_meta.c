#include <string.h>

#include "heaps/base/meta.h"
#include "tests/unit/engine_support.h"

#define RECORDS 6000

static char *records[RECORDS];

static void allocate_all(struct meta_kind *kind)
{
    for (unsigned nth = 0; nth < RECORDS; nth++) {
        EXPECT((records[nth] = meta_allocate(kind)));
        memset(records[nth], 0x77, kind->size);
    }
}

static void free_all(struct meta_kind *kind)
{
    for (unsigned nth = 0; nth < RECORDS; nth++)
        meta_free(kind, records[nth]);
}

START_TEST(records_of_two_kinds_are_aligned_counted_and_never_overlap)
{
    struct meta_kind kinds[] = {{.size = 24}, {.size = 5 * CACHE_LINE}};
    size_t bytes = meta_bytes();
    for (int step = 0; step < 20 * RECORDS; step++) {
        unsigned nth = (unsigned)random_below(RECORDS);
        struct meta_kind *kind = &kinds[nth % 2];
        if (records[nth]) {
            EXPECT_FOR(holds_pattern(records[nth], kind->size, nth), step, nth);
            meta_free(kind, records[nth]);
            records[nth] = NULL;
            bytes -= kind->size;
        } else {
            records[nth] = meta_allocate(kind);
            EXPECT(is_aligned(records[nth], nth % 2 ? CACHE_LINE : 8));
            fill_pattern(records[nth], kind->size, nth);
            bytes += kind->size;
        }
        EXPECT_EQUAL(meta_bytes(), bytes);
    }
}
END_TEST

START_TEST(a_stale_pointer_reads_its_own_kind_or_zeros)
{
    struct meta_kind first = {.size = 128}, second = {.size = 128};
    allocate_all(&first);
    free_all(&first);
    for (unsigned nth = 0; nth < RECORDS; nth++)
        memset(meta_allocate(&second), 0x33, second.size);
    for (unsigned nth = 0; nth < RECORDS; nth++) {
        char *rest = records[nth] + sizeof(void *);
        size_t size = first.size - sizeof(void *);
        EXPECT_FOR(holds_byte(rest, size, 0x77) || holds_byte(rest, size, 0), nth, 0);
    }
}
END_TEST

START_TEST(freed_records_give_back_their_pages_and_keep_their_addresses)
{
    struct meta_kind kind = {.size = 1024};
    allocate_all(&kind);
    free_all(&kind);
    size_t resident = 0;
    for (unsigned nth = 0; nth < RECORDS; nth++)
        resident += resident_pages((void *)((uintptr_t)records[nth] & -page_bytes()), page_bytes());
    EXPECT_FOR(resident < RECORDS / 8, resident, 0);

    size_t reused = 0;
    for (unsigned nth = 0; nth < RECORDS; nth++) {
        char *record = meta_allocate(&kind);
        for (unsigned old = 0; old < RECORDS; old++)
            reused += records[old] == record;
    }
    EXPECT_FOR(reused > RECORDS - RECORDS / 16, reused, 0);
}
END_TEST

START_TEST(tables_are_zero_and_page_aligned)
{
    for (int nth = 0; nth < 24; nth++) {
        size_t size = (1 + random_below(8)) * 64 * KIB;
        char *table = meta_allocate_table(size);
        EXPECT(is_aligned(table, page_bytes()) && holds_byte(table, size, 0));
        memset(table, 1, size);
    }
}
END_TEST

CHECK_MAIN("meta", records_of_two_kinds_are_aligned_counted_and_never_overlap,
           a_stale_pointer_reads_its_own_kind_or_zeros,
           freed_records_give_back_their_pages_and_keep_their_addresses,
           tables_are_zero_and_page_aligned)
