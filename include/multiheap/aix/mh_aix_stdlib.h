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

/* GCC's renaming pragma misses functions that C++ has already declared, and the calls that the
 * optimizer makes up, as when realloc(NULL, n) becomes malloc(n). A label reaches both. */
#if defined(MH_AIX_ZERO_SIZE_IS_NULL) && !defined(__clang__)
#ifdef __cplusplus
extern "C" {
#endif
extern __typeof__(malloc) malloc __asm__("mh_aix_malloc");
extern __typeof__(calloc) calloc __asm__("mh_aix_calloc");
extern __typeof__(realloc) realloc __asm__("mh_aix_realloc");
extern __typeof__(valloc) valloc __asm__("mh_aix_valloc");
#ifdef __cplusplus
}
#endif
#endif

#endif
