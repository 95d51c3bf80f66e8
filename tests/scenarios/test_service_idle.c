/* Memory that a service keeps after its work is done. */
#include "driver/modes.h"

static const struct row rows[] = {
    {"silence", MADVISE, "idle-linked silence small 3 ends"},
    {"silence", MADVISE, "idle-linked silence shuffled 2 sleeps"},
    {"silence", MADVISE, "idle-linked silence mixed 2 sleeps"},
    {"silence", ALWAYS, "idle-linked silence large 2 sleeps"},
    {"silence", MADVISE, "idle-linked silence 40M 2 ends"},
    /* With the real clock. */
    {"light_traffic", MADVISE, "idle light-traffic small 100M same malloc 1000"},
    {"light_traffic", MADVISE, "idle-linked light-traffic mixed 300M other malloc 20"},
    {"light_traffic", ALWAYS | NEVER, "idle-linked light-traffic small 40M same calloc 100"},
    {"light_traffic", MADVISE, "idle-linked light-traffic remote 40M other realloc 16"},
    {"light_traffic", MADVISE, "idle-linked light-traffic 20K,shuffled 40M other aligned 3000"},
    {"light_traffic", MADVISE, "idle-linked light-traffic large 40M same malloc 100K"},
    {"light_traffic", MADVISE, "idle-linked light-traffic large 40M same realloc 2M"},
    {"light_traffic", MADVISE, "idle-linked light-traffic 40M 120M same calloc 33M"},
    {"light_traffic", MADVISE, "idle-linked light-traffic 1M 40M same posix 16"},
    {"light_traffic", MADVISE, "idle-linked light-traffic 1M 40M same valloc 5000"},
    {"light_traffic", MADVISE, "idle-linked light-traffic 1M 40M same new-thread 16"},
    {"light_traffic", MADVISE, "idle-linked light-traffic 1M 40M same hoard 16"},
    {"light_traffic", MADVISE, "idle-linked light-traffic 1M 40M same heap 16"},
    {"light_traffic", MADVISE, "idle-linked light-traffic 1M 40M same heap-calloc 300K"},
    {"light_traffic", MADVISE, "idle-linked light-traffic 1M 40M same heap-realloc 16"},
    {"light_traffic", MADVISE, "idle-linked light-traffic 1M 40M same heap-aligned 5000"},
    {"light_traffic", MADVISE, "idle-linked light-traffic 1M 40M same used-heap 16"},
    {"light_traffic", MADVISE, "idle-linked light-traffic 1M 40M same legacy-heap 16"},
    {"trim_threshold", MADVISE, "idle-linked trim-threshold small 32M"},
    {"trim_threshold", MADVISE, "idle-linked trim-threshold mixed 32M"},
    {"trim_threshold", MADVISE, "idle-linked trim-threshold large 64M"},
    {"holes", EVERY_MODE, "idle-linked holes 16K 3 8 first"},
    {"holes", MADVISE, "idle-linked holes small 99 100 any"},
    {"holes", MADVISE, "idle-linked holes 1000 9 10 any"},
    {"holes", MADVISE, "idle-linked holes 4K 1 2 first"},
    {"holes", MADVISE, "idle-linked holes mixed 1 2 any"},
    {"holes", MADVISE, "idle-linked holes large 1 2 any"},
    {"emptied_heaps", MADVISE, "idle-linked emptied-heaps 1000 2000 200K"},
    {"emptied_heaps", MADVISE, "idle-linked emptied-heaps 16-512 1000 20K"},
    {"emptied_heaps", MADVISE, "idle-linked emptied-heaps large 500 300K"},
    {"emptied_heaps", MADVISE, "idle-linked emptied-heaps mixed 20 6M"},
    {"destroyed_heaps", MADVISE, "idle-linked destroyed-heaps 1000 1000 100K"},
    {"destroyed_heaps", MADVISE, "MALLOCTYPE=3.1 idle-linked destroyed-heaps small 1 100M"},
    {"destroyed_heaps", MADVISE, "MALLOCTYPE=3.1 idle-linked destroyed-heaps large 50 2M"},
    {"pool", EVERY_MODE, "idle pool freely"},
    {"pool", MADVISE, "idle-linked pool together"},
    {"background", MADVISE | NEVER, "idle background small"},
};

int main(void)
{
    return run_rows("service_idle", rows, LENGTH(rows));
}
