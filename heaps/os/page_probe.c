#include "heaps/os/page_probe.h"

#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include "heaps/os/system_call.h"

#define PAGES_PER_CALL 512
#define ENTRY_PRESENT ((uint64_t)1 << 63)

static long call(long number, long a, long b, long c)
{
    return system_call(number, a, b, c, 0, 0, 0);
}

bool os_is_filtered(void)
{
    return call(SYS_prctl, PR_GET_SECCOMP, 0, 0) > 0;
}

struct page_probe page_probe_begin(void)
{
    if (!os_is_filtered())
        return (struct page_probe){false, -1};
    return (struct page_probe){
        true,
        (int)call(SYS_openat, AT_FDCWD, (long)"/proc/thread-self/pagemap", O_RDONLY | O_CLOEXEC)};
}

void page_probe_end(const struct page_probe *probe)
{
    if (probe->page_table >= 0)
        call(SYS_close, probe->page_table, 0, 0);
}

static NOINLINE size_t ask_by_call(void *start, size_t size)
{
    unsigned char resident[PAGES_PER_CALL] = {0};
    size_t page = os_page_size(), absent = 0;
    for (size_t done = 0, pages; done < size; done += pages * page) {
        /* An emulator with larger pages than its host's fills a byte for each of the host's. */
        pages = min_size(size - done, sizeof resident * 4 * KIB) / page;
        if (call(SYS_mincore, (long)start + (long)done, (long)(pages * page), (long)resident) != 0)
            break;
        for (size_t i = 0; i < pages; i++)
            absent += resident[i] & 1 ? 0 : page;
    }
    return absent;
}

static NOINLINE size_t read_page_table(int table, void *start, size_t size)
{
    uint64_t entries[PAGES_PER_CALL / sizeof(uint64_t)] = {0};
    size_t page = os_page_size(), absent = 0;
    if (call(SYS_lseek, table, (long)((uintptr_t)start / page * sizeof *entries), SEEK_SET) < 0)
        return 0;
    for (size_t left = size / page; left > 0;) {
        long bytes = call(SYS_read, table, (long)entries,
                          (long)min_size(left * sizeof *entries, sizeof entries));
        if (bytes <= 0)
            break;
        for (size_t nth = 0; nth < (size_t)bytes / sizeof *entries; nth++, left--)
            absent += entries[nth] & ENTRY_PRESENT ? 0 : page;
    }
    return absent;
}

size_t os_absent_bytes(const struct page_probe *probe, void *start, size_t size)
{
    if (!probe->is_filtered)
        return ask_by_call(start, size);
    return probe->page_table >= 0 ? read_page_table(probe->page_table, start, size) : 0;
}
