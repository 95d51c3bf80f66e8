#include "huge_pages.h"

#include "measure.h"
#include "regions.h"
#include "scenario.h"
#include "seccomp.h"

#include <linux/seccomp.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

enum mode {
    MODE_MADVISE,
    MODE_ALWAYS,
    MODE_NEVER
};

static atomic_int listener = -1;

size_t required_huge_page_size(void)
{
    char mode[64], size[32];
    read_text("/sys/kernel/mm/transparent_hugepage/enabled", mode, sizeof mode);
    read_text("/sys/kernel/mm/transparent_hugepage/hpage_pmd_size", size, sizeof size);
    if (!*size || strstr(mode, "[never]"))
        skip("this machine gives no transparent huge pages");
    return strtoul(size, NULL, 10);
}

/* Returns MAP_FAILED for a call that is left to the kernel. Stacks get no huge pages on `always`
 * either, since Linux 6.7. */
static void *map_with_advice(const struct seccomp_data *call)
{
    size_t size = call->args[1];
    int flags = (int)call->args[3];
    if ((flags & (MAP_ANONYMOUS | MAP_SHARED | MAP_STACK)) != MAP_ANONYMOUS)
        return MAP_FAILED;
    void *start = mmap((void *)call->args[0], size, (int)call->args[2], flags, -1, 0);
    if (start != MAP_FAILED)
        madvise(start, size, MADV_HUGEPAGE);
    return start;
}

static int serve_mmap_calls(void *parent)
{
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    while (listener < 0 && getppid() == (intptr_t)parent)
        sched_yield();
    while (getppid() == (intptr_t)parent) {
        struct seccomp_notif request = {0};
        if (syscall(SYS_ioctl, listener, SECCOMP_IOCTL_NOTIF_RECV, &request) != 0)
            continue;
        struct seccomp_notif_resp response = {.id = request.id};
        void *start = map_with_advice(&request.data);
        if (start == MAP_FAILED)
            response.flags = SECCOMP_USER_NOTIF_FLAG_CONTINUE;
        else
            response.val = (intptr_t)start;
        syscall(SYS_ioctl, listener, SECCOMP_IOCTL_NOTIF_SEND, &response);
    }
    return 0;
}

static void advise_region(const struct region *region, void *unused)
{
    (void)unused;
    if (!region->has_file && !region->refuses_huge_pages)
        madvise((void *)region->start, region->end - region->start, MADV_HUGEPAGE);
}

/* The server is a process that shares our memory. A thread would show in the allocator and in
 * thread counts, and a SIGSYS handler cannot run while the allocator blocks signals. */
void imitate_always(void)
{
    static _Alignas(16) char server_stack[64 * KIB];
    if (listener >= 0)
        return;
    required_huge_page_size();
    if (clone(serve_mmap_calls, server_stack + sizeof server_stack, CLONE_VM | CLONE_FILES,
              (void *)(intptr_t)getpid()) < 0)
        skip("no process can share this one's memory");
    struct call_list calls = parse_calls("mmap");
    listener = install_filter(&calls, SECCOMP_RET_USER_NOTIF, SECCOMP_RET_ALLOW,
                              SECCOMP_FILTER_FLAG_NEW_LISTENER);
    visit_regions(advise_region, NULL);
}

/* Returns only once a process that asks for `never` has been started that way. */
static enum mode start_in_mode(char **arguments)
{
    char **last = arguments;
    while (last[1])
        last++;
    enum mode mode = (enum mode)parse_choice(*last, HUGE_PAGE_MODES);
    if (mode == MODE_NEVER && prctl(PR_GET_THP_DISABLE, 0, 0, 0, 0) != 1) {
        if (prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0) != 0)
            skip("the kernel refuses PR_SET_THP_DISABLE");
        restart(arguments);
    }
    return mode;
}

void use_huge_page_mode(char **arguments)
{
    if (start_in_mode(arguments) == MODE_ALWAYS)
        imitate_always();
}

pid_t fork_in_huge_page_mode(char **arguments)
{
    enum mode mode = start_in_mode(arguments);
    pid_t child = fork();
    REQUIRE(child >= 0, "cannot fork: %m");
    if (child == 0) {
        alarm(HANG_SECONDS);
        if (mode == MODE_ALWAYS)
            imitate_always();
    }
    return child;
}
