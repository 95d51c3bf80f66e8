/* Memory that a service keeps after its work is done. */
#include "driver/modes.h"

static const struct row rows[] = {
    {"silence", MADVISE, "idle silence small 5 ends"},
    {"silence", MADVISE, "idle silence shuffled 2 sleeps"},
    {"silence", ALWAYS, "idle silence large 3 sleeps"},
    /* These check the bound for silence too, before the traffic begins. */
    {"light_traffic", MADVISE, "idle light-traffic small 6 same 1000"},
    {"light_traffic", ALWAYS | NEVER, "idle light-traffic small 3 same 1000"},
    {"light_traffic", MADVISE, "idle light-traffic remote 3 other 1000"},
    {"light_traffic", MADVISE, "idle light-traffic mixed 3 other 20"},
    {"light_traffic", MADVISE, "idle light-traffic large 3 same 20"},
    {"pool", EVERY_MODE, "idle pool freely"},
    {"pool", MADVISE, "idle pool together"},
    {"background", MADVISE | NEVER, "idle background small"},
};

int main(void)
{
    return run_rows("service_idle", rows, LENGTH(rows));
}
