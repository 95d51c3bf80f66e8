/* A load that leads the allocator to each of its system calls, and accepts NULL with ENOMEM. */
#ifndef SCENARIOS_WORKOUT_H
#define SCENARIOS_WORKOUT_H

#include <stddef.h>

/* Starts the threads and waits until they run. They do not allocate until run_workout. */
void prepare_workout(void);

/* Returns how many requests were refused. Some blocks stay live for the next workout. */
size_t run_workout(void);

#endif
