/* GCC reads this ahead of every source's first line, so even one with no header is in the dialect.
 */
#pragma GCC system_header

#include "../aix.h"

#if __has_include_next(<stdc-predef.h>)
#include_next <stdc-predef.h>
#endif
