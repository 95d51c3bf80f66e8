/* A signal would miss the threads that block it, and cut short the others' sleeps. So a child
 * process, the holder, stops them with ptrace. It shares only the list with us, so a sandbox that
 * kills it for trying does the program no harm. */
#include "src/trace/leaks/threads.h"

#include <elf.h>
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/ptrace.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <sys/user.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "src/report/kernel_file.h"

#define PATIENCE_MILLISECONDS 2000
#define SPARE_THREADS 256 /* for those that start meanwhile */
#define FUTEX_WAIT 0
#define FUTEX_WAKE 1
#define SHORT_WAIT_MILLISECONDS 1000
#define RESTART_UNLESS_HANDLED 514 /* the kernel's ERESTARTNOHAND */

/* Within NT_PRSTATUS. */
#if defined(__x86_64__)
#define STACK_POINTER_INDEX 19
#define SYSTEM_CALL_INDEX 15
#elif defined(__aarch64__)
#define STACK_POINTER_INDEX 31
#else
#define STACK_POINTER_INDEX 1
#endif

enum stage {
    STAGE_FORKED,
    STAGE_ALLOWED,
    STAGE_STOPPED,
    STAGE_RELEASED
};

struct tasks {
    long directory;
    int process, caller;
};

struct directory_entry {
    uint64_t inode, offset;
    unsigned short length;
    unsigned char type;
    char name[];
};

static long call(long number, long a, long b, long c, long d)
{
    return system_call(number, a, b, c, d, 0, 0);
}

static void set_stage(struct held_threads *threads, enum stage stage)
{
    STORE_RELEASE(threads->stage, stage);
    call(SYS_futex, (long)&threads->stage, FUTEX_WAKE, 1, 0);
}

/* Waits a little for that. */
static bool has_left_stage(struct held_threads *threads, enum stage stage)
{
    static const struct timespec moment = {.tv_nsec = 10000000};
    call(SYS_futex, (long)&threads->stage, FUTEX_WAIT, stage, (long)&moment);
    return LOAD_ACQUIRE(threads->stage) != (int)stage;
}

/* A main thread that has exited stays listed, but has no memory. */
static bool is_alive(const struct tasks *tasks, int id)
{
    return !os_thread_is_gone(tasks->process, id) &&
           kernel_status_field(id, "VmSize:", 10).error != ENODATA;
}

static void add_thread(const struct tasks *tasks, struct held_threads *threads, int id)
{
    for (size_t i = 0; i < threads->count; i++) {
        if (threads->items[i].id == id)
            return;
    }
    if (threads->count < threads->capacity && is_alive(tasks, id))
        threads->items[threads->count++].id = id;
}

/* Adds new threads to the list, if one is given, and returns how many there are. That is 0 if the
 * caller is not among them, as when /proc is another namespace's. */
static size_t list_threads(const struct tasks *tasks, struct held_threads *threads)
{
    _Alignas(struct directory_entry) char buffer[512] = "";
    size_t count = 0;
    bool has_caller = false;
    call(SYS_lseek, tasks->directory, 0, SEEK_SET, 0);
    for (long length;
         (length = call(SYS_getdents64, tasks->directory, (long)buffer, sizeof buffer, 0)) > 0;) {
        for (long at = 0; at < length;) {
            const struct directory_entry *entry = (const void *)(buffer + at);
            at += entry->length;
            int id = 0;
            for (const char *digit = entry->name; *digit >= '0' && *digit <= '9'; digit++)
                id = 10 * id + (*digit - '0');
            count += id != 0;
            has_caller |= id == tasks->caller;
            if (threads && id != 0 && id != tasks->caller)
                add_thread(tasks, threads, id);
        }
    }
    return has_caller ? count : 0;
}

/* Returns the words read. */
static size_t read_register_set(struct held_thread *thread, long set, size_t first)
{
    struct iovec room = {thread->registers + first,
                         (REGISTER_WORDS - first) / 2 * 2 * sizeof(uintptr_t)};
    bool is_read = call(SYS_ptrace, PTRACE_GETREGSET, thread->id, set, (long)&room) == 0;
    return is_read ? room.iov_len / sizeof(uintptr_t) : 0;
}

/* A pointer that is being copied may be in a vector register alone. */
static void read_registers(struct held_thread *thread)
{
    size_t used = read_register_set(thread, NT_PRSTATUS, 0);
    thread->stack_pointer = thread->registers[STACK_POINTER_INDEX];
#if defined(__x86_64__)
    /* The wide registers keep whatever memcpy last moved, such as a batch of the allocator's
     * blocks, for as long as a thread sleeps. No code holds a value there across a system call. */
    if ((long)thread->registers[SYSTEM_CALL_INDEX] < 0)
        used += read_register_set(thread, NT_X86_XSTATE, used);
#elif defined(__powerpc64__)
    used += read_register_set(thread, NT_PPC_VMX, used);
    used += read_register_set(thread, NT_PPC_VSX, used);
#endif
    read_register_set(thread, NT_PRFPREG, used);
}

#if defined(__x86_64__)
/* The kernel fails these with EINTR after any stop, which a program without signal handlers may not
 * expect. A repeated call begins its time anew, so one that may be a long timer is left to fail. */
static bool may_be_repeated(const struct user_regs_struct *registers)
{
    switch (registers->orig_rax) {
    case SYS_epoll_wait:
    case SYS_epoll_pwait:
        return (int)registers->r10 <= SHORT_WAIT_MILLISECONDS;
    case SYS_rt_sigtimedwait:
        return registers->rdx == 0;
    case SYS_semtimedop:
        return registers->r10 == 0;
    case SYS_semop:
    case SYS_accept:
    case SYS_accept4:
    case SYS_read:
    case SYS_readv:
    case SYS_recvfrom:
    case SYS_recvmsg:
    case SYS_write:
    case SYS_writev:
    case SYS_sendto:
    case SYS_sendmsg:
        return true;
    default:
        return false;
    }
}
#endif

/* Elsewhere the call's first argument is overwritten by the time that the thread has stopped. */
static void repeat_interrupted_call(const struct held_thread *thread)
{
#if defined(__x86_64__)
    struct user_regs_struct registers;
    memcpy(&registers, thread->registers, sizeof registers);
    if ((long)registers.rax == -EINTR && may_be_repeated(&registers))
        call(SYS_ptrace, PTRACE_POKEUSER, thread->id, offsetof(struct user_regs_struct, rax),
             -RESTART_UNLESS_HANDLED);
#else
    (void)thread;
#endif
}

static void stop_thread(struct held_thread *thread, uint64_t deadline)
{
    if (call(SYS_ptrace, PTRACE_SEIZE, thread->id, 0, 0) != 0)
        return;
    call(SYS_ptrace, PTRACE_INTERRUPT, thread->id, 0, 0);
    int status = 0;
    while (call(SYS_wait4, thread->id, (long)&status, __WALL | WNOHANG, 0) == 0 &&
           os_milliseconds() < deadline)
        os_nap();
    if (!WIFSTOPPED(status))
        return;
    thread->signal = status >> 16 ? 0 : WSTOPSIG(status);
    read_registers(thread);
    if (thread->signal == 0)
        repeat_interrupted_call(thread);
    thread->is_stopped = true;
}

/* The caller may have died before the holder asked for a signal at its death. A holder that stayed
 * would keep the program's pipes and sockets open for good. */
static void await_caller(const struct tasks *tasks, struct held_threads *threads, enum stage stage)
{
    do {
        if (call(SYS_getppid, 0, 0, 0, 0) != tasks->process ||
            os_thread_is_gone(tasks->process, tasks->caller))
            call(SYS_exit, 0, 0, 0, 0);
    } while (!has_left_stage(threads, stage));
}

static _Noreturn void be_holder(const struct tasks *tasks, struct held_threads *threads)
{
    call(SYS_prctl, PR_SET_PDEATHSIG, SIGKILL, 0, 0);
    call(SYS_prctl, PR_SET_DUMPABLE, 0, 0, 0); /* no core, should a sandbox kill it */
    await_caller(tasks, threads, STAGE_FORKED);
    uint64_t deadline = os_milliseconds() + PATIENCE_MILLISECONDS;
    for (size_t done = 0; done < threads->count; list_threads(tasks, threads)) {
        while (done < threads->count)
            stop_thread(&threads->items[done++], deadline + 10 * threads->count);
    }
    set_stage(threads, STAGE_STOPPED);
    await_caller(tasks, threads, STAGE_STOPPED);
    for (size_t i = 0; i < threads->count; i++)
        call(SYS_ptrace, PTRACE_DETACH, threads->items[i].id, 0, threads->items[i].signal);
    for (;;)
        call(SYS_exit, 0, 0, 0, 0);
}

static void start_holder(const struct tasks *tasks, struct held_threads *threads)
{
    long holder = call(SYS_clone, 0, 0, 0, 0); /* no fork handlers, and no SIGCHLD */
    if (holder == 0)
        be_holder(tasks, threads);
    if (holder < 0)
        return;
    call(SYS_prctl, PR_SET_PTRACER, holder, 0, 0);
    set_stage(threads, STAGE_ALLOWED);
    while (!has_left_stage(threads, STAGE_ALLOWED)) {
        if (call(SYS_wait4, holder, 0, __WALL | WNOHANG, 0) != 0) {
            for (size_t i = 0; i < threads->count; i++)
                threads->items[i] = (struct held_thread){.id = threads->items[i].id};
            return;
        }
    }
    threads->holder = (int)holder;
}

static struct held_threads *make_list(size_t capacity)
{
    size_t size = sizeof(struct held_threads) + capacity * sizeof(struct held_thread);
    long start = system_call(SYS_mmap, 0, (long)size, PROT_READ | PROT_WRITE,
                             MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (start < 0)
        return NULL;
    struct held_threads *threads = (struct held_threads *)start;
    own_pages_note(threads, size, true);
    threads->size = size;
    threads->capacity = capacity;
    return threads;
}

static void drop_the_dead(const struct tasks *tasks, struct held_threads *threads)
{
    for (size_t i = threads->count; i-- > 0;) {
        if (!threads->items[i].is_stopped && !is_alive(tasks, threads->items[i].id))
            threads->items[i].id = 0;
    }
}

struct held_threads *threads_stop(int *error)
{
    struct tasks tasks = {
        call(SYS_openat, AT_FDCWD, (long)"/proc/self/task", O_RDONLY | O_CLOEXEC, 0),
        os_process_id(), os_thread_id()};
    if (tasks.directory < 0) {
        *error = (int)-tasks.directory;
        return NULL;
    }
    size_t count = list_threads(&tasks, NULL);
    struct held_threads *threads = NULL;
    if (count > 1)
        threads = make_list(2 * count + SPARE_THREADS);
    else if (count == 1 || os_process_has_one_thread())
        threads = make_list(0);
    if (!threads)
        *error = count > 0 ? ENOMEM : ESRCH;
    if (threads && count > 1) {
        list_threads(&tasks, threads);
        if (threads->count > 0)
            start_holder(&tasks, threads);
        drop_the_dead(&tasks, threads);
    }
    call(SYS_close, tasks.directory, 0, 0, 0);
    return threads;
}

void threads_resume(struct held_threads *threads)
{
    if (threads->holder) {
        set_stage(threads, STAGE_RELEASED);
        while (call(SYS_wait4, threads->holder, 0, __WALL, 0) == -EINTR) {
        }
        call(SYS_prctl, PR_SET_PTRACER, 0, 0, 0);
    }
    os_unmap(threads, threads->size);
}
