/* Programs with ideas of their own about signals. The first number chooses the fault: 0 for one on
 * the program's own page, 1 for an overrun. The second is whether they allocate before it. */
#include <pthread.h>
#include <signal.h>
#include <sys/auxv.h>
#include <sys/mman.h>

#include "tests/debug/cases.h"

#define PAGE 4096

static volatile char *block, *own_page;
static struct sigaction found;

static void allocate(void)
{
    free(malloc(1));
}

static void prepare(void)
{
    block = malloc(16);
    own_page = mmap(NULL, PAGE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
}

static void fault(void)
{
    if (numbers[1])
        allocate();
    *(numbers[0] ? block + 16 : own_page) = 1;
}

static void install(void (*handler)(int, siginfo_t *, void *), int flags)
{
    struct sigaction action = {.sa_sigaction = handler, .sa_flags = SA_SIGINFO | flags};
    sigaction(SIGSEGV, &action, &found);
}

/* As a garbage collector does. */
static void open_page(int signal, siginfo_t *info, void *context)
{
    (void)signal;
    (void)context;
    say("handled");
    if (info->si_addr != own_page)
        _exit(7);
    mprotect((void *)own_page, PAGE, PROT_READ | PROT_WRITE);
}

static void installed_first(void)
{
    install(open_page, 0);
    prepare();
    fault();
}

static void installed_later(void)
{
    prepare();
    install(open_page, 0);
    fault();
}

static void installed_often(void)
{
    prepare();
    for (int i = 0; i < 100; i++) {
        install(open_page, 0);
        allocate();
        sigaction(SIGSEGV, &found, NULL);
        allocate();
    }
    installed_later();
}

static void call_found(int signal, siginfo_t *info, void *context)
{
    say("handled");
    found.sa_sigaction(signal, info, context);
}

static void chaining(void)
{
    prepare();
    install(call_found, 0);
    fault();
}

/* As Python's faulthandler does. */
static void restore_and_raise(int signal, siginfo_t *info, void *context)
{
    (void)info;
    (void)context;
    say("handled");
    sigaction(signal, &found, NULL);
    raise(signal);
}

static void raising(void)
{
    prepare();
    install(restore_and_raise, SA_NODEFER);
    fault();
}

static void only_speak(int signal, siginfo_t *info, void *context)
{
    (void)signal;
    (void)info;
    (void)context;
    say("handled");
}

static void one_shot(void)
{
    prepare();
    install(only_speak, (int)SA_RESETHAND);
    fault();
}

static void open_own_page(int signal)
{
    (void)signal;
    say("handled");
    mprotect((void *)own_page, PAGE, PROT_READ | PROT_WRITE); // NOLINT(*-signal-handler,cert-*)
}

static void restored_with_signal(void)
{
    signal(SIGSEGV, open_own_page);
    prepare();
    signal(SIGSEGV, signal(SIGSEGV, SIG_IGN));
    fault();
}

static void (*found_by_signal)(int);

/* The other two arguments stand for whatever a call with one leaves in their registers. */
static void call_found_by_signal(int signal)
{
    ((void (*)(int, long, long))(void (*)(void))found_by_signal)(signal, 8, 8);
}

static void chaining_with_signal(void)
{
    signal(SIGSEGV, open_own_page);
    prepare();
    found_by_signal = signal(SIGSEGV, call_found_by_signal);
    fault();
}

static void unhandled(void)
{
    prepare();
    fault();
}

static void sent(void)
{
    prepare();
    kill(getpid(), SIGSEGV);
}

/* Room for the kernel's frame and little else, with a page below that faults. */
static void use_small_signal_stack(void)
{
#ifdef _SC_MINSIGSTKSZ
    size_t size = (size_t)sysconf(_SC_MINSIGSTKSZ) + 2048;
#else
    size_t size = (getauxval(51) ? getauxval(51) : MINSIGSTKSZ) + 2048; /* AT_MINSIGSTKSZ */
#endif
    char *pages =
        mmap(NULL, PAGE + size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    mprotect(pages, PAGE, PROT_NONE);
    sigaltstack(&(stack_t){.ss_sp = pages + PAGE, .ss_size = size}, NULL);
    say("ready");
    install(open_page, SA_ONSTACK);
}

static void on_signal_stack(void)
{
    prepare();
    use_small_signal_stack();
    fault();
}

static void descend(volatile char *above) // NOLINT(misc-no-recursion)
{
    volatile char frame[1024] = {*above};
    if (frame[0] == 0)
        descend(frame);
}

static void stack_overflow(void)
{
    use_small_signal_stack();
    prepare();
    descend(&(char){0});
}

static void blocked(void)
{
    prepare();
    sigset_t all;
    sigfillset(&all);
    sigprocmask(SIG_BLOCK, &all, NULL);
    fault();
}

static void leave(int signal)
{
    (void)signal;
    _exit(7);
}

static void catching_abort(void)
{
    signal(SIGABRT, leave);
    void *twice = malloc(16);
    free(twice);
    free(twice); // NOLINT(clang-analyzer-unix.Malloc)
}

static void exit_in_order(int signal)
{
    (void)signal;
    exit(7); // NOLINT(bugprone-signal-handler,cert-sig30-c)
}

static void exiting_on_alarm(void)
{
    signal(SIGALRM, exit_in_order);
    ualarm(20000, 0);
    for (;;)
        free(realloc(malloc(50000), 100000));
}

static void *fault_in_thread(void *unused)
{
    fault();
    return unused;
}

static void on_small_stack(void)
{
    prepare();
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, 16384); /* refused where the least is more */
    pthread_t thread;
    if (pthread_create(&thread, &attributes, fault_in_thread, NULL) == 0)
        pthread_join(thread, NULL);
}

CASES_MAIN(CASE(exiting_on_alarm), CASE(on_small_stack), CASE(installed_first),
           CASE(installed_later), CASE(installed_often), CASE(chaining), CASE(raising),
           CASE(one_shot), CASE(unhandled), CASE(sent), CASE(on_signal_stack), CASE(stack_overflow),
           CASE(blocked), CASE(catching_abort), CASE(restored_with_signal),
           CASE(chaining_with_signal))
