/* What operators rely on: true figures, and filters written for release 1.0. */
#include "driver/modes.h"

/* From release 1.0's multiheap-limits(7). This list never changes. */
#define FIRST_RELEASE_CALLS                                                                     \
    "mmap,munmap,mremap,madvise,futex,membarrier,clock_gettime,getrusage,getpid,gettid,tgkill," \
    "getcpu,sched_getaffinity,getrandom,write"

/* The imitation of `always` is a seccomp filter, under which a report may not ask the kernel. */
static const struct row rows[] = {
    {"figures", MADVISE | NEVER, "figures trimmed small"},
    {"figures", MADVISE, "figures trimmed large"},
    {"figures", MADVISE | NEVER, "figures untouched 16384"},
    {"figures", MADVISE, "figures untouched 1048576"},
    {"first_release_filter", MADVISE, "filtered-service serve " FIRST_RELEASE_CALLS},
};

int main(void)
{
    return run_rows("service_promises", rows, LENGTH(rows));
}
