/* Memory that the program has not touched. */
#include "driver/modes.h"

static const struct row rows[] = {
    {"stacks", MADVISE, "untouched stacks faults"},
    {"stacks", ALWAYS, "untouched stacks fresh"},
    {"stacks", EVERY_MODE, "untouched stacks after-small"},
    {"stacks", EVERY_MODE, "untouched stacks after-large"},
    {"stacks", MADVISE | ALWAYS, "untouched stacks after-freed"},
    {"stacks", MADVISE | ALWAYS, "untouched stacks among-small"},
    {"stacks", MADVISE | ALWAYS, "untouched stacks among-large"},
    {"tables", MADVISE, "untouched tables 24576"},
    {"tables", EVERY_MODE, "untouched tables 1048576"},
    {"tables", MADVISE, "untouched tables 8388608"},
    {"grown", MADVISE, "untouched grown 20K 40K"},
    {"grown", MADVISE, "untouched grown 100K 200K"},
    {"grown", EVERY_MODE, "untouched grown 500K 1000K"},
    {"grown", MADVISE, "untouched grown 500K 510K"},
    {"grown", MADVISE, "untouched grown 64K 4M"},
    {"grown", MADVISE | ALWAYS, "untouched grown 3M 30M"},
    {"grown", MADVISE, "untouched grown 40M 80M"},
    {"small_steps", NEVER, "untouched small-steps 1024"},
    {"small_steps", NEVER, "untouched small-steps 32768"},
    {"hardly_allocates", EVERY_MODE, "untouched hardly-allocates"},
    {"hardly_allocates", ALWAYS, "untouched-always-linked hardly-allocates"},
};

int main(void)
{
    return run_rows("service_untouched", rows, LENGTH(rows));
}
