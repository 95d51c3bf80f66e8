/* mh_report of <multiheap.h>. */
#include <errno.h>
#include <multiheap.h>

#include "src/entry/hand_over.h"
#include "src/linking/export.h"
#include "src/report/quiet.h"
#include "src/report/report.h"

_Static_assert(MH_REPORT_TEXT == REPORT_TEXT && MH_REPORT_JSON == REPORT_JSON &&
                   MH_REPORT_OPENMETRICS == REPORT_OPENMETRICS,
               "the public constants are the formats' numbers");

EXPORT int mh_report(int fd, int format)
{
    if (IS_HANDED_OVER(mh_report))
        return full_library.mh_report(fd, format);
    if (format < 0 || format >= REPORT_FORMAT_COUNT)
        return EINVAL;
    int saved_errno = errno;
    sigset_t previous = quiet_begin();
    struct writer out = {.fd = fd};
    report_write_heaps(&out, (enum report_format)format);
    writer_flush(&out);
    quiet_end(&previous);
    errno = saved_errno;
    return out.error;
}
