/* service NAME runs one workload. It prints the clock's seconds and the KiB held at the beginning,
 * the same at the last checkpoint, the workload's figure, and the KiB held when it fell quiet,
 * or 0 if it never did. */
#include "../held.h"
#include "workloads.h"

#include <stdio.h>
#include <unistd.h>

enum {
    IDLE_SECONDS = 2
};

static const struct {
    const char *name;
    double (*run)(void);
} workloads[] = {
    {"trimmed", service_trimmed},        {"spaced-bursts", service_spaced_bursts},
    {"idle", service_idle_after_bursts}, {"light-traffic", service_light_traffic},
    {"survivors", service_survivors},    {"sleeping-pool", service_sleeping_pool},
    {"stacks", service_stacks},          {"shifting-cache", service_shifting_cache},
    {"headers", service_headers},        {"trim-wait", service_trim_wait},
};

static double begin_seconds, end_seconds;
static size_t begin_bytes, quiet_bytes, end_bytes;

void service_begin(void)
{
    begin_bytes = held_bytes();
    begin_seconds = seconds_now();
}

double service_checkpoint(void)
{
    end_seconds = seconds_now();
    end_bytes = held_bytes();
    return ((double)end_bytes - (double)begin_bytes) / MIB;
}

void service_idle(void)
{
    quiet_bytes = held_bytes();
    sleep(IDLE_SECONDS);
}

void service_trickle(void)
{
    enum {
        SECONDS = 4,
        PAUSE_MICROSECONDS = 100000,
        SIZE = 100
    };
    quiet_bytes = held_bytes();
    for (double end = seconds_now() + SECONDS; seconds_now() < end; usleep(PAUSE_MICROSECONDS))
        free(block_filled(SIZE));
}

int main(int argc, char **argv)
{
    for (size_t i = 0; argc == 2 && i < sizeof workloads / sizeof *workloads; i++) {
        if (strcmp(argv[1], workloads[i].name) == 0) {
            double figure = workloads[i].run();
            printf("%f %zu %f %zu %f %zu\n", begin_seconds, begin_bytes / KIB, end_seconds,
                   end_bytes / KIB, figure, quiet_bytes / KIB);
            return EXIT_SUCCESS;
        }
    }
    fail("usage: service WORKLOAD");
}
