/* The engine makes raw system calls, which ThreadSanitizer does not see. This shows it the two
 * things that the kernel guarantees: a new mapping has no past, and a thread that is reported gone
 * has finished. The fence of membarrier needs nothing, since all that it orders is atomic. */
#include <sys/mman.h>
#include <unistd.h>

#include "heaps/os/os.h"
#include "tests/concurrency/stress.h"

#ifdef UNDER_THREAD_SANITIZER
#include <sanitizer/tsan_interface.h>

#define MOST_THREAD_IDS (1 << 22)

static char thread_ends[MOST_THREAD_IDS];

void *__real_os_remap(void *start, size_t old_size, size_t new_size);
bool __real_os_thread_is_gone(int process_id, int thread_id);

void *__wrap_os_map(void *hint, size_t size)
{
    void *start = mmap(hint, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (start == MAP_FAILED)
        return NULL;
    os_allow_huge_pages(start, size, false);
    return start;
}

bool __wrap_os_unmap(void *start, size_t size)
{
    return munmap(start, size) == 0;
}

/* The sanitizer does not know mremap, so the pages move to a range that it has seen made. */
void *__wrap_os_remap(void *start, size_t old_size, size_t new_size)
{
    if (new_size <= old_size)
        return __real_os_remap(start, old_size, new_size);
    void *target = __wrap_os_map(NULL, new_size);
    if (!target ||
        mremap(start, old_size, new_size, MREMAP_MAYMOVE | MREMAP_FIXED, target) == target)
        return target;
    munmap(target, new_size);
    return NULL;
}

void tsan_note_last_call(void)
{
    __tsan_release(&thread_ends[gettid()]);
}

bool __wrap_os_thread_is_gone(int process_id, int thread_id)
{
    bool gone = __real_os_thread_is_gone(process_id, thread_id);
    if (gone)
        __tsan_acquire(&thread_ends[thread_id]);
    return gone;
}
#endif
