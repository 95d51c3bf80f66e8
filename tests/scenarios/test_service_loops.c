/* Work that takes the same memory again and again. */
#include "driver/modes.h"

static const struct row rows[] = {
    {"steady", MADVISE, "loops-linked steady 1M 150M 20 here 100"},
    {"steady", EVERY_MODE, "loops-linked steady 1M 40M 900 here 0"},
    {"steady", MADVISE, "loops-linked steady 16 12M 200 here 0"},
    {"steady", NEVER, "loops-linked steady remote 24M 20 created-heap 20"},
    {"steady", MADVISE, "loops-linked steady small 40M 200 new-heaps 0"},
    {"steady", MADVISE, "loops-linked steady 20K 150M 200 here 0"},
    {"steady", MADVISE, "loops-linked steady mixed 100M 200 new-threads 0"},
    {"steady", MADVISE, "loops-linked steady large 6M 900 here 100"},
    {"steady", MADVISE, "loops-linked steady large 20M 900 here 100"},
    {"steady", MADVISE, "loops-linked steady 40M 80M 200 here 0"},
    {"steady", MADVISE, "loops-linked steady 40M 80M 200 new-threads 0"},
    {"steady", MADVISE,
     "MALLOCOPTIONS=multiheap:32 loops-linked steady 1K-32K 40M 200 new-threads 20"},
    {"steady", MADVISE, "MALLOCTYPE=3.1 loops-linked steady large 40M 200 new-heaps 0"},
    {"kept_once_it_loops", MADVISE, "loops-linked kept-once-it-loops small"},
    {"kept_once_it_loops", MADVISE, "loops-linked kept-once-it-loops mixed"},
    {"kept_once_it_loops", MADVISE, "loops-linked kept-once-it-loops large"},
    {"kept_once_it_loops", MADVISE, "loops-linked kept-once-it-loops 50M"},
    {"frames", MADVISE, "loops-linked frames 8K-64K 2000"},
    {"frames", MADVISE, "loops-linked frames 1M-4M 40"},
    {"frames", MADVISE, "loops-linked frames 6M-30M 12"},
    {"frames", MADVISE, "loops-linked frames 20M-40M 1"},
    {"turns", MADVISE, "loops-linked turns small 12 64M"},
    {"turns", MADVISE, "loops-linked turns 1K-8K 8 256M"},
    {"turns", MADVISE, "loops-linked turns mixed 8 256M"},
    {"turns", MADVISE, "loops-linked turns large 2 256M"},
};

int main(void)
{
    return run_rows("service_loops", rows, LENGTH(rows));
}
