/* Time as the allocator sees it.
 *
 * A program that is linked with the library's objects and --wrap=os_milliseconds has a simulated
 * clock, which moves only when told to. Such a program never waits, and a busy machine cannot
 * stretch its rounds. Any other program has the real clock. */
#ifndef SCENARIOS_CLOCK_H
#define SCENARIOS_CLOCK_H

#include <stddef.h>

void pass_time(size_t milliseconds);

#endif
