/* A cache of fixed size loses nine entries in ten and refills with larger ones, again and again.
 * The survivors pin memory that was cut up for sizes which are no longer asked for. */
#include "workloads.h"

#include <math.h>

enum {
    LIVE_BYTES = 128 * MIB,
    ONE_SURVIVOR_IN = 10,
    FIRST_SIZE = 48,
    GROWTH = 4,
    PHASES = 4
};

/* Returns the most MiB held after a refill. */
double service_shifting_cache(void)
{
    void **entries = table_map(LIVE_BYTES / FIRST_SIZE, sizeof *entries);
    service_begin();
    Random random = random_seeded(0);
    size_t count = 0, live = 0;
    double peak_mib = 0;
    for (uint32_t phase = 0, smallest = FIRST_SIZE; phase < PHASES; phase++, smallest *= GROWTH) {
        size_t survivors = 0;
        for (size_t i = 0; i < count; i++) {
            if (random_below(&random, ONE_SURVIVOR_IN) == 0)
                entries[survivors++] = entries[i];
            else
                live -= block_drop(entries[i]);
        }
        for (count = survivors; live < LIVE_BYTES; count++) {
            size_t size = smallest + random_below(&random, smallest);
            entries[count] = block_new(size);
            live += size;
        }
        peak_mib = fmax(peak_mib, service_checkpoint());
    }
    return peak_mib;
}
