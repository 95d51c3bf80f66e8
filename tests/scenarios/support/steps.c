#include "steps.h"

#include "scenario.h"

#include <signal.h>
#include <ucontext.h>

#if defined(__x86_64__)

#define TRAP_FLAG 0x100

static volatile size_t count_up_to;
static volatile struct cost counted;

/* The kernel clears the trap flag for a handler, and restores the saved flags afterwards. */
static void count_step(int signal_number, siginfo_t *details, void *context)
{
    static const unsigned char system_call[] = {0x0f, 0x05};
    static const unsigned char *previous;
    (void)signal_number;
    (void)details;
    greg_t *registers = ((ucontext_t *)context)->uc_mcontext.gregs;
    const unsigned char *next = (const unsigned char *)registers[REG_RIP];
    counted.instructions += next != previous;
    counted.system_calls += next[0] == system_call[0] && next[1] == system_call[1];
    previous = next;
    bool is_stepping = counted.instructions < count_up_to;
    registers[REG_EFL] = (registers[REG_EFL] & ~TRAP_FLAG) | (is_stepping ? TRAP_FLAG : 0);
}

struct cost cost_of(void (*work)(void), size_t most_instructions)
{
    struct sigaction action = {.sa_sigaction = count_step, .sa_flags = SA_SIGINFO};
    sigaction(SIGTRAP, &action, NULL);
    counted.instructions = 0;
    count_up_to = most_instructions;
    raise(SIGTRAP);
    counted.instructions = counted.system_calls = 0;
    work();
    count_up_to = 0;
    REQUIRE(counted.instructions > 0, "no instruction was counted");
    return (struct cost){counted.instructions, counted.system_calls};
}

#else

struct cost cost_of(void (*work)(void), size_t most_instructions)
{
    (void)work;
    (void)most_instructions;
    skip("instructions are counted only on x86-64");
}

#endif
