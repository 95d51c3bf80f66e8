#include "heaps/os/os.h"

#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <time.h>
#ifdef __GLIBC__
#include <gnu/libc-version.h>
#endif

#include "heaps/os/own_pages.h"
#include "heaps/os/system_call.h"

#define NAP_NANOSECONDS 100000

/* The kernel's values: its headers are missing from a plain musl toolchain. */
enum {
    ADVICE_FREE = 8,
    ADVICE_KEEP_ON_FORK = 19,
    ADVICE_COLD = 20,
    ADVICE_POPULATE_WRITE = 23,
    ADVICE_GUARD_INSTALL = 102,
    ADVICE_GUARD_REMOVE = 103,
    USUAL_MAPPING_LIMIT = 65530,
    FUTEX_WAIT_IN_PROCESS = 128,
    FUTEX_WAKE_IN_PROCESS = 129,
    BARRIER_PRIVATE_EXPEDITED = 8,
    BARRIER_REGISTER_PRIVATE_EXPEDITED = 16,
    RANDOM_NONBLOCK = 1,
};

static long call(long number, long a, long b, long c)
{
    return system_call(number, a, b, c, 0, 0, 0);
}

size_t os_known_page_size;

size_t os_read_page_size(void)
{
    size_t size = getauxval(AT_PAGESZ);
    STORE(os_known_page_size, size);
    return size;
}

void *os_map(void *hint, size_t size)
{
    long start = system_call(SYS_mmap, (long)hint, (long)size, PROT_READ | PROT_WRITE,
                             MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (start < 0)
        return NULL;
    own_pages_note((void *)start, size, true);
    os_allow_huge_pages((void *)start, size, false);
    return (void *)start;
}

bool os_unmap(void *start, size_t size)
{
    own_pages_note(start, size, false);
    bool unmapped = call(SYS_munmap, (long)start, (long)size, 0) == 0;
    if (!unmapped)
        own_pages_note(start, size, true);
    return unmapped;
}

void *os_remap(void *start, size_t old_size, size_t new_size)
{
    own_pages_note(start, old_size, false);
    long moved =
        system_call(SYS_mremap, (long)start, (long)old_size, (long)new_size, MREMAP_MAYMOVE, 0, 0);
    own_pages_note(moved < 0 ? start : (void *)moved, moved < 0 ? old_size : new_size, true);
    return moved < 0 ? NULL : (void *)moved;
}

bool os_purge(void *start, size_t size)
{
    return call(SYS_madvise, (long)start, (long)size, MADV_DONTNEED) == 0;
}

void os_allow_huge_pages(void *start, size_t size, bool allowed)
{
    call(SYS_madvise, (long)start, (long)size, allowed ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
}

void os_forget_advice(void *start, size_t size)
{
    call(SYS_madvise, (long)start, (long)size, MADV_DOFORK);
    call(SYS_madvise, (long)start, (long)size, ADVICE_KEEP_ON_FORK);
    call(SYS_madvise, (long)start, (long)size, MADV_DODUMP);
}

bool os_populate(void *start, size_t size)
{
    static bool is_unknown_advice; /* before Linux 5.14 */
    if (LOAD(is_unknown_advice))
        return false;
    long result = call(SYS_madvise, (long)start, (long)size, ADVICE_POPULATE_WRITE);
    if (result == -EINVAL)
        STORE(is_unknown_advice, true);
    return result == 0;
}

static long thread_faults(void)
{
    struct rusage usage = {.ru_minflt = 0};
    call(SYS_getrusage, RUSAGE_THREAD, (long)&usage, 0);
    return usage.ru_minflt;
}

bool os_fault_huge_page(void *start)
{
    volatile char *bytes = start;
    /* A page table left by small pages would be in the way; this frees it, since Linux 6.14. */
    os_purge(start, HUGE_PAGE_SIZE);
    /* The advice is withdrawn at once: the page stays, the mapping merges with its neighbours
     * again, and khugepaged will not refill what is purged later. */
    os_allow_huge_pages(start, HUGE_PAGE_SIZE, true);
    bytes[0] = 0;
    os_allow_huge_pages(start, HUGE_PAGE_SIZE, false);
    long faults = thread_faults();
    bytes[HUGE_PAGE_SIZE / 2] = 0;
    return faults > 0 && thread_faults() == faults;
}

void os_split_huge_page(void *page, bool keeps_contents)
{
    /* Either advice splits a huge page that it covers only in part. The first needs Linux 5.4. */
    if (call(SYS_madvise, (long)page, (long)os_page_size(), ADVICE_COLD) == -EINVAL &&
        !keeps_contents)
        call(SYS_madvise, (long)page, (long)os_page_size(), ADVICE_FREE);
}

bool os_protect(void *start, size_t size, enum page_access access)
{
    static const int protections[] = {
        [ACCESS_NONE] = PROT_NONE,
        [ACCESS_READ] = PROT_READ,
        [ACCESS_ALL] = PROT_READ | PROT_WRITE,
    };
    return call(SYS_mprotect, (long)start, (long)size, protections[access]) == 0;
}

size_t os_mapping_limit(void)
{
    long fd = call(SYS_openat, AT_FDCWD, (long)"/proc/sys/vm/max_map_count", O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return USUAL_MAPPING_LIMIT;
    char text[16] = {0};
    call(SYS_read, fd, (long)text, sizeof text - 1);
    call(SYS_close, fd, 0, 0);
    size_t limit = 0;
    for (const char *digit = text; *digit >= '0' && *digit <= '9'; digit++)
        limit = limit * 10 + (size_t)(*digit - '0');
    return limit ? limit : USUAL_MAPPING_LIMIT;
}

bool os_set_guard_markers(void *start, size_t size, bool present)
{
    return call(SYS_madvise, (long)start, (long)size,
                present ? ADVICE_GUARD_INSTALL : ADVICE_GUARD_REMOVE) == 0;
}

/* Emulators accept advice that they ignore, so the kernel is made to write to a marked page. */
bool os_has_guard_markers(void)
{
    void *page = os_map(NULL, os_page_size());
    if (!page)
        return false;
    bool works = os_set_guard_markers(page, os_page_size(), true) &&
                 call(SYS_clock_gettime, CLOCK_MONOTONIC, (long)page, 0) == -EFAULT;
    os_unmap(page, os_page_size());
    return works;
}

uint64_t os_secret(void)
{
    uint64_t value = 0;
    return call(SYS_getrandom, (long)&value, sizeof value, RANDOM_NONBLOCK) == sizeof value ? value
                                                                                            : 0;
}

uint64_t os_random(void)
{
    uint64_t value = os_secret();
    return value ? value : ((uintptr_t)&value ^ (uintptr_t)os_thread_id()) * GOLDEN_RATIO;
}

int os_usable_cpus(void)
{
    uint64_t mask[128];
    long length = call(SYS_sched_getaffinity, 0, sizeof mask, (long)mask);
    int count = 0;
    for (long word = 0; word < length / (long)sizeof mask[0]; word++)
        count += __builtin_popcountl(mask[word]); // NOLINT(clang-analyzer-core.CallAndMessage)
    return count > 0 ? count : 1;
}

unsigned os_current_cpu(void)
{
    /* libc answers this one without entering the kernel. */
    int saved_errno = errno;
    int cpu = sched_getcpu();
    errno = saved_errno;
    return cpu < 0 ? 0 : (unsigned)cpu;
}

// NOLINTNEXTLINE(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)
extern char __libc_single_threaded __attribute__((weak));

#ifdef __GLIBC__
bool os_glibc_is_at_least(unsigned minor)
{
    const char *version = gnu_get_libc_version();
    unsigned found = 0;
    for (const char *digit = version + 2; *digit >= '0' && *digit <= '9'; digit++)
        found = found * 10 + (unsigned)(*digit - '0');
    return version[0] > '2' || found >= minor;
}
#else
bool os_glibc_is_at_least(unsigned minor)
{
    (void)minor;
    return false;
}
#endif

bool os_process_has_one_thread(void)
{
    return &__libc_single_threaded && __libc_single_threaded;
}

int os_process_id(void)
{
    return (int)call(SYS_getpid, 0, 0, 0);
}

int os_thread_id(void)
{
    return (int)call(SYS_gettid, 0, 0, 0);
}

bool os_thread_is_gone(int process_id, int thread_id)
{
    return call(SYS_tgkill, process_id, thread_id, 0) == -ESRCH;
}

void os_prepare_fence(void)
{
    call(SYS_membarrier, BARRIER_REGISTER_PRIVATE_EXPEDITED, 0, 0);
}

bool os_fence_all_threads(void)
{
    return call(SYS_membarrier, BARRIER_PRIVATE_EXPEDITED, 0, 0) == 0;
}

void os_wait(int *word, int expected, long milliseconds)
{
    const struct timespec longest = {milliseconds / 1000, milliseconds % 1000 * 1000000};
    system_call(SYS_futex, (long)word, FUTEX_WAIT_IN_PROCESS, expected, (long)&longest, 0, 0);
}

void os_nap(void)
{
    int word = 0;
    const struct timespec length = {0, NAP_NANOSECONDS};
    system_call(SYS_futex, (long)&word, FUTEX_WAIT_IN_PROCESS, word, (long)&length, 0, 0);
}

void os_wake_one(int *word)
{
    call(SYS_futex, (long)word, FUTEX_WAKE_IN_PROCESS, 1);
}
