/* What a trim gives back, and whom it holds up. */
#include "driver/modes.h"

static const struct row rows[] = {
    {"survivors", EVERY_MODE, "trimming survivors small"},
    {"survivors", MADVISE, "trimming survivors shuffled"},
    {"survivors", MADVISE, "trimming survivors remote"},
    {"survivors", MADVISE, "trimming survivors mixed"},
    {"survivors", MADVISE, "trimming survivors large"},
    {"commit_charge", EVERY_MODE, "trimming commit-charge large"},
    {"commit_charge", MADVISE, "trimming commit-charge small"},
    {"stall", EVERY_MODE, "trimming stall"},
};

int main(void)
{
    return run_rows("service_trim", rows, LENGTH(rows));
}
