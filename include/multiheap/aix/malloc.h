/* libc's <malloc.h>, with its struct mallinfo moved out of the way of AIX's. */
#pragma GCC system_header

#include "../aix.h"
#include "mh_aix_zero_size.h"

#pragma push_macro("mallinfo")
#undef mallinfo
#define mallinfo mh_aix_hidden_mallinfo
#include_next <malloc.h>
#pragma pop_macro("mallinfo")

#include "mh_aix_stdlib.h"

#include "mh_aix_log_depth.h"
#include "mh_aix_suninfo.h"
