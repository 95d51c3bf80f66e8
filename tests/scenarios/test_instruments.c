/* The measures and huge-page modes on which the tests of memory rely. */
#include "driver/modes.h"

static const struct row rows[] = {
    {"held", MADVISE, "instruments partly-purged huge"},
    {"held", MADVISE, "instruments partly-purged small"},
    {"committed", MADVISE, "instruments commit-charge"},
    {"modes", ALWAYS, "instruments mapping plain huge"},
    {"modes", ALWAYS, "instruments mapping unwilling small"},
    {"modes", NEVER, "instruments mapping willing small"},
};

int main(void)
{
    return run_rows("instruments", rows, LENGTH(rows));
}
