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

#ifdef MH_AIX_ZERO_SIZE_IS_NULL
#define MH_AIX_AS_IN_THIS_FILE(name) __asm__("mh_aix_" name)
#else
#define MH_AIX_AS_IN_THIS_FILE(name) __asm__(name)
#endif

#ifdef __cplusplus
extern "C" {
#endif
/* Every block is aligned for vectors already. Source that defines these names itself must opt out,
 * or its definitions would take the place of malloc and free. */
#ifndef MH_AIX_NO_VEC_MALLOC
void *vec_malloc(size_t) MH_AIX_AS_IN_THIS_FILE("malloc");
void *vec_calloc(size_t, size_t) MH_AIX_AS_IN_THIS_FILE("calloc");
void *vec_realloc(void *, size_t) MH_AIX_AS_IN_THIS_FILE("realloc");
void vec_free(void *) __asm__("free");
#endif

void *__linux_malloc(size_t) __asm__("malloc");
void *__linux_calloc(size_t, size_t) __asm__("calloc");
void *__linux_realloc(void *, size_t) __asm__("realloc");
void *__linux_valloc(size_t) __asm__("valloc");
#ifdef __cplusplus
}
#endif

#undef MH_AIX_AS_IN_THIS_FILE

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
