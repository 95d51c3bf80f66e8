#include "clock.h"

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <unistd.h>

/* It starts in the middle of a second, as a real one may. */
static _Atomic uint64_t simulated_time = 1000500;
static atomic_bool is_simulated;

// NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)
uint64_t __wrap_os_milliseconds(void);

uint64_t __wrap_os_milliseconds(void)
{
    if (!is_simulated)
        is_simulated = true;
    return simulated_time;
}
// NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)

void pass_time(size_t milliseconds)
{
    if (is_simulated)
        simulated_time += milliseconds;
    else if (milliseconds > 0)
        usleep((useconds_t)milliseconds * 1000);
}
