/* The reports that `stats` and `bucket_statistics` ask for. */
#include "heaps/face/engine.h"
#include "src/report/quiet.h"
#include "src/report/report.h"
#include "src/report/text.h"
#include "src/settings/settings.h"

static void write_heaps(struct writer *out)
{
    report_write_heaps(out, (enum report_format)settings_given(OPTION_STATS_FORMAT).number);
}

static void write_report(enum option_id option, void (*render)(struct writer *))
{
    if (settings_given(option).number == DESTINATION_NONE)
        return;
    if (engine_was_interrupted()) {
        quiet_warn("multiheap: no report: exit was called from a signal handler that had "
                   "interrupted the allocator\n");
        return;
    }
    static struct destination destination SET_ASIDE; /* this thread's stack may be small */
    settings_destination(option, &destination);
    if (option == OPTION_STATS && settings_given(OPTION_STATS_FORMAT).number == REPORT_OPENMETRICS)
        destination_replace(&destination, render);
    else
        destination_write(&destination, render);
}

/* The lowest priority open to programs runs last, after a static program's own destructors. */
__attribute__((destructor(101))) static void write_exit_reports(void)
{
    write_report(OPTION_STATS, write_heaps);
    write_report(OPTION_BUCKET_STATISTICS, text_write_size_classes);
}
