/* libc's <stdlib.h>, with alloca, valloc and posix_memalign always visible. */
#pragma GCC system_header

#include_next <stdlib.h>

#include "mh_aix_stdlib.h"
