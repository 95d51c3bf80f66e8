/* AIX's other name for <malloc.h>. */
#pragma GCC system_header

#include <malloc.h>
