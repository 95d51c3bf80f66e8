/* libc's <sys/shm.h>, with AIX's disclaim. */
#pragma GCC system_header

#include_next <sys/shm.h>

#include "../mh_aix_shm.h"
