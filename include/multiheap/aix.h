/* The AIX dialect: in a file that includes this header, the malloc calls behave as AIX's do.
 *
 * `pkg-config multiheap-aix` includes it ahead of the source's first line, where the source's own
 * feature-test macros are not yet defined. It then must not include a libc header, and leaves that
 * part to the headers in aix/, which the same flags put in front of libc's. */
#if !defined(MULTIHEAP_AIX_H) && !defined(__ASSEMBLER__)
#define MULTIHEAP_AIX_H

#pragma GCC system_header

#if __has_include(<mh_aix_zero_size.h>)
/* For XL C's "#pragma alloca", which AIX's manual tells programs to use. */
#pragma GCC diagnostic ignored "-Wunknown-pragmas"
#else
#ifndef __clang__
#define MH_AIX_RENAME_BY_LABEL_ONLY
#endif
#include "aix/mh_aix_zero_size.h"

#include "aix/mh_aix_stdlib.h"
#include <malloc.h>
#endif

#ifndef M_MXFAST
#define M_MXFAST 1 /* 0: the default policy; 1: the 3.1 policy */
#define M_NLBLKS 2 /* no effect */
#define M_GRAIN 3  /* no effect */
#define M_KEEP 4   /* no effect */
#endif
#define M_DISCLAIM 5 /* 0: give free pages back to the system */
#define M_MALIGN 6   /* N: align later blocks to N */

/* glibc has another struct of this name, and only a macro can rename a tag. */
#define mallinfo mh_aix_mallinfo

struct mallinfo {
    unsigned long arena;    /* bytes held, overhead included */
    int ordblks;            /* live blocks plus free runs */
    int smblks;             /* 0 */
    int hblks;              /* 0 */
    int hblkhd;             /* 0 */
    unsigned long usmblks;  /* 0 */
    unsigned long fsmblks;  /* 0 */
    unsigned long uordblks; /* usable bytes of all live blocks */
    unsigned long fordblks; /* bytes free for reuse */
    int keepcost;           /* 0 */
};

struct mallinfo_heap {
    unsigned long root_sz;    /* the largest free run */
    unsigned long acquired;   /* bytes held, overhead included */
    unsigned long blks_alloc; /* live blocks plus free runs */
    unsigned long netalloc;   /* usable bytes of live blocks */
    unsigned long bytes_free; /* bytes free for reuse */
};

#define MALLOC_LOG_STACKDEPTH 4

/* The live blocks of one size from one stack. The types are size_t and uintptr_t. */
struct malloc_log {
    __SIZE_TYPE__ size;
    __SIZE_TYPE__ cnt;
    __UINTPTR_TYPE__ callers[MALLOC_LOG_STACKDEPTH]; /* return addresses, then zeros */
};

/* C++ wants every declaration of mallopt to agree with glibc's on this. */
#if !defined(__cplusplus)
#define MH_AIX_NOTHROW
#elif __cplusplus >= 201103L
#define MH_AIX_NOTHROW noexcept(true)
#else
#define MH_AIX_NOTHROW throw()
#endif

#pragma redefine_extname mallopt mh_aix_mallopt

#ifdef __cplusplus
extern "C" {
#endif

/* 0 on success, 1 on failure. */
int mallopt(int, int) MH_AIX_NOTHROW;
struct mallinfo mallinfo(void) MH_AIX_NOTHROW;
/* All zeros if no heap has that number. */
struct mallinfo_heap mallinfo_heap(int) MH_AIX_NOTHROW;

/* With MALLOCDEBUG=log. The first argument is a block, for its heap, or NULL for all heaps. */
__SIZE_TYPE__ get_malloc_log(void *, void *, __SIZE_TYPE__) MH_AIX_NOTHROW; /* bytes copied */
struct malloc_log *get_malloc_log_live(void *) MH_AIX_NOTHROW; /* ends at a `cnt` of 0 */
void reset_malloc_log(void *) MH_AIX_NOTHROW;

/* If set, it is called on an error, with one of these and the `void *` concerned. */
extern void (*malloc_err_function)(int, ...);
#define MH_ERROR_OUT_OF_MEMORY 0
#define MH_ERROR_ALREADY_FREED 3
#define MH_ERROR_HEAP_DAMAGED 4
#define MH_ERROR_NEVER_ALLOCATED 5

#ifdef __cplusplus
}
#endif

#undef MH_AIX_NOTHROW

#endif
