/* libc's headers all start by including this one, so the source has defined _LINUX_SOURCE_COMPAT
 * by now if it is going to, and malloc is not yet declared. */
#pragma GCC system_header

#include "../aix.h"
#include "mh_aix_zero_size.h"

#include_next <features.h>
