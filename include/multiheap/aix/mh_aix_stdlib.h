/* What AIX's <stdlib.h> declares and Linux's hides in the strict C modes. C++ compilers define
 * _GNU_SOURCE, so nothing is hidden from them. */
#ifndef MULTIHEAP_AIX_STDLIB_H
#define MULTIHEAP_AIX_STDLIB_H

#pragma GCC system_header

#include <alloca.h>
#include <stdlib.h>

#ifndef __cplusplus
void *valloc(size_t);
int posix_memalign(void **, size_t, size_t);
#endif

#endif
