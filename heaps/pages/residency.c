#include "heaps/pages/residency.h"

#include "heaps/os/announced.h"
#include "heaps/pages/page_map.h"

/* Until this is set, the flags are not even read, which would fault their pages in. */
static bool any_huge;

static bool *huge_flag(const char *address)
{
    return &page_map_leaf(address)->may_be_huge[(uintptr_t)address % LEAF_SPAN / HUGE_PAGE_SIZE];
}

bool residency_may_be_huge(const char *address)
{
    return LOAD(any_huge) && LOAD(*huge_flag(address));
}

bool residency_fault_huge(char *start, size_t size)
{
    if (!LOAD(any_huge))
        STORE(any_huge, true);
    for (size_t offset = gap_to_alignment(start, HUGE_PAGE_SIZE); offset + HUGE_PAGE_SIZE <= size;
         offset += HUGE_PAGE_SIZE) {
        STORE(*huge_flag(start + offset), true);
        if (!os_fault_huge_page(start + offset))
            return false;
    }
    return true;
}

/* Splits the huge pages that the range shares with its neighbours. */
static void part_from_neighbours(char *start, size_t size, bool keeps_contents)
{
    if (!LOAD(any_huge))
        return;
    for (char *end = start + size, *next; start < end; start = next) {
        next = start +
               min_size(gap_to_alignment(start + 1, HUGE_PAGE_SIZE) + 1, (size_t)(end - start));
        bool *flag = huge_flag(start);
        if (LOAD(*flag) && __atomic_exchange_n(flag, false, __ATOMIC_RELAXED) &&
            (size_t)(next - start) < HUGE_PAGE_SIZE)
            os_split_huge_page(start, keeps_contents);
    }
}

bool residency_purge(char *start, size_t size)
{
    part_from_neighbours(start, size, false);
    return os_purge_announced(start, size);
}

void residency_detach(char *start, size_t size)
{
    part_from_neighbours(start, size, true);
}

/* A word may be shared with other heaps' runs. */
static uint64_t *absent_word(const char *address)
{
    return &page_map_leaf(address)->absent[pages_in((uintptr_t)address % LEAF_SPAN) / 64];
}

void residency_note_absent(const char *start, uint64_t pages)
{
    size_t shift = pages_in((uintptr_t)start) % 64;
    __atomic_or_fetch(absent_word(start), pages << shift, __ATOMIC_RELAXED);
    if (shift > 0 && pages >> (64 - shift))
        __atomic_or_fetch(absent_word(start + (64 - shift) * os_page_size()), pages >> (64 - shift),
                          __ATOMIC_RELAXED);
}

struct absence residency_read_notes(const char *start, size_t size, bool erases)
{
    struct absence absence = {0, 0};
    for (size_t done = 0, pages = pages_in(size), count; done < pages; done += count) {
        const char *address = start + done * os_page_size();
        size_t shift = pages_in((uintptr_t)address) % 64;
        count = min_size(64 - shift, pages - done);
        uint64_t *word = absent_word(address);
        uint64_t found = LOAD(*word) & bit_range(shift, shift + count - 1);
        if (!found)
            continue;
        if (erases)
            __atomic_and_fetch(word, ~found, __ATOMIC_RELAXED);
        absence.bytes += bytes_in_pages(found);
        if (done < 64)
            absence.first_pages |= found >> shift << done;
    }
    return absence;
}
