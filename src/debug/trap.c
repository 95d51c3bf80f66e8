/* sigaction is not interposed, so a program can displace the handler at any time; trap_set then
 * displaces the program's. That one may pass faults on to the one it found, which is ours. So each
 * handler of the program's gets an entry point of ours to itself, and the chain has no loop:
 *
 *   entry 1 -> the program's handler -> entry 0 -> the default action */
#include "src/debug/trap.h"

#include <errno.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <unistd.h>

#include "heaps/face/engine.h"
#include "src/debug/diagnosis.h"

#define ENTRIES 8
#define INHERITED_FLAGS (SA_ONSTACK | SA_NODEFER | SA_RESTART)
#define LONGEST_REPORT_MILLISECONDS 10000

typedef void handler(int, siginfo_t *, void *);

static struct sigaction displaced[ENTRIES] SET_ASIDE;
static int entries_used;
static pid_t changing_process; /* a lock that a fork cannot leave held */
static pid_t dying_process;

static void on_fault(int entry, siginfo_t *, void *context);

#define ENTRY(n)                                                      \
    static void entry_##n(int signal, siginfo_t *info, void *context) \
    {                                                                 \
        (void)signal;                                                 \
        on_fault(n, info, context);                                   \
    }
ENTRY(0)
ENTRY(1)
ENTRY(2)
ENTRY(3)
ENTRY(4)
ENTRY(5)
ENTRY(6)
ENTRY(7)

static handler *const entries[ENTRIES] = {entry_0, entry_1, entry_2, entry_3,
                                          entry_4, entry_5, entry_6, entry_7};

static bool claim_for_process(pid_t *owner)
{
    pid_t self = getpid();
    return __atomic_exchange_n(owner, self, __ATOMIC_ACQUIRE) != self;
}

/* ENTRIES if the handler is not ours. */
static int entry_in(const struct sigaction *action)
{
    int entry = 0;
    while (entry < ENTRIES && action->sa_sigaction != entries[entry])
        entry++;
    return entry;
}

/* A program that saves and restores our handler with signal() loses the flag. */
static bool is_in_order(const struct sigaction *action)
{
    return entry_in(action) < ENTRIES && (action->sa_flags & SA_SIGINFO);
}

/* ENTRIES if they are all taken: the program's handler then stays in front. */
static int entry_for(const struct sigaction *action)
{
    int entry = 0;
    while (entry < entries_used && (displaced[entry].sa_handler != action->sa_handler ||
                                    displaced[entry].sa_flags != action->sa_flags))
        entry++;
    if (entry == entries_used && entry < ENTRIES)
        displaced[entries_used++] = *action;
    return entry;
}

static void displace(const struct sigaction *current)
{
    int entry = entry_in(current) < ENTRIES ? entry_in(current) : entry_for(current);
    if (entry == ENTRIES)
        return;
    struct sigaction ours = {.sa_sigaction = entries[entry],
                             .sa_mask = current->sa_mask,
                             .sa_flags = SA_SIGINFO | (current->sa_flags & INHERITED_FLAGS)};
    struct sigaction found;
    /* If another thread has got in between, its choice stands until the next call. */
    if (sigaction(SIGSEGV, &ours, &found) == 0 && found.sa_handler != current->sa_handler)
        sigaction(SIGSEGV, &found, NULL);
}

void trap_set(void)
{
    int saved_errno = errno;
    struct sigaction current;
    if (sigaction(SIGSEGV, NULL, &current) == 0 && !is_in_order(&current) &&
        LOAD(dying_process) != getpid() && claim_for_process(&changing_process)) {
        displace(&current);
        STORE_RELEASE(changing_process, 0);
    }
    errno = saved_errno;
}

static void change_mask(int how)
{
    sigset_t faults;
    sigemptyset(&faults);
    sigaddset(&faults, SIGSEGV);
    pthread_sigmask(how, &faults, NULL);
}

void trap_unblock(void)
{
    change_mask(SIG_UNBLOCK);
}

/* The signal comes again when the handler returns, so a core file shows the program's own
 * instruction. */
static void die_on_return(bool fault_will_repeat)
{
    STORE(dying_process, getpid());
    signal(SIGSEGV, SIG_DFL);
    if (fault_will_repeat)
        return;
    change_mask(SIG_BLOCK);
    raise(SIGSEGV);
}

static bool was_sent(const siginfo_t *info)
{
    return info->si_code <= 0;
}

/* `info` is garbage if a handler of the program's has called us with one argument, or if the kernel
 * has done so. */
static bool was_given_info(int entry)
{
    struct sigaction current;
    if (sigaction(SIGSEGV, NULL, &current) != 0)
        return true;
    int first = entry_in(&current);
    return (current.sa_flags & SA_SIGINFO) &&
           (first == entry || first == ENTRIES || (displaced[first].sa_flags & SA_SIGINFO));
}

static void pass_on(const struct sigaction *action, bool has_info, siginfo_t *info, void *context)
{
    if (action->sa_handler == SIG_IGN && has_info && was_sent(info))
        return;
    if (action->sa_handler == SIG_DFL || action->sa_handler == SIG_IGN) {
        die_on_return(has_info && (info->si_code == SEGV_MAPERR || info->si_code == SEGV_ACCERR));
        return;
    }
    if (action->sa_flags & SA_RESETHAND)
        signal(SIGSEGV, SIG_DFL);
    if (action->sa_flags & SA_SIGINFO)
        action->sa_sigaction(SIGSEGV, info, context);
    else
        action->sa_handler(SIGSEGV);
}

/* A signal stack may be too small for a report. True if the fault will now repeat on the thread's
 * own stack. */
static bool leave_signal_stack(int entry)
{
    static THREAD_LOCAL bool has_tried;
    stack_t stack;
    if (has_tried || sigaltstack(NULL, &stack) != 0 || !(stack.ss_flags & SS_ONSTACK))
        return false;
    has_tried = true;
    struct sigaction ours = {.sa_sigaction = entries[entry], .sa_flags = SA_SIGINFO};
    return sigaction(SIGSEGV, &ours, NULL) == 0;
}

static bool is_barred(const void *address, struct guarded_block *block)
{
    return engine_describe_guarded(address, block) && block->is_barred;
}

static void on_fault(int entry, siginfo_t *info, void *context)
{
    struct guarded_block block;
    bool has_info = was_given_info(entry);
    if (!has_info || was_sent(info) || !is_barred(info->si_addr, &block)) {
        pass_on(&displaced[entry], has_info, info, context);
        return;
    }
    if (leave_signal_stack(entry))
        return;
    if (claim_for_process(&dying_process))
        diagnosis_report_access(info->si_addr, &block, context);
    else
        poll(NULL, 0, LONGEST_REPORT_MILLISECONDS); /* another thread is writing one */
    /* Meanwhile other threads may have put the pages to a new use. */
    die_on_return(is_barred(info->si_addr, &block));
}
