/* What live blocks and refused requests cost. */
#include "driver/modes.h"

static const struct row rows[] = {
    {"headers", EVERY_MODE, "overhead headers 40"},
    {"headers", MADVISE, "overhead headers 16"},
    {"headers", MADVISE, "overhead headers 64"},
    {"headers", MADVISE, "overhead headers 128"},
    {"shifting_cache", EVERY_MODE, "overhead shifting-cache 100"},
    {"locked_future", EVERY_MODE, "overhead locked-future 256"},
    {"refused_request", EVERY_MODE, "overhead refused-request 100"},
    {"refused_request", MADVISE, "overhead refused-request 50000"},
};

int main(void)
{
    return run_rows("service_overhead", rows, LENGTH(rows));
}
