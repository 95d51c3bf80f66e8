/* The AIX dialect: in a file that includes this header, the malloc calls behave as AIX's do.
 *
 * `pkg-config multiheap-aix` puts the headers of aix/ in front of libc's, and they include this
 * one: under GCC ahead of the source's first line, where its own feature-test macros are not yet
 * defined. It then must not include a libc header, and leaves that part to them. */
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

/* What `struct mallinfo` means in a file that defines SUNINFO. */
struct mh_aix_suninfo {
    unsigned long arena;
    int ordblks, smblks, hblks, hblkhd;
    unsigned long usmblks, fsmblks, uordblks, fordblks;
    int keepcost;
    int mxfast;                 /* 0 */
    int nblks;                  /* 0 */
    int grain;                  /* the alignment of new blocks */
    unsigned long uordbytes;    /* bytes held and not free, overhead included */
    int allocated;              /* live blocks */
    unsigned long treeoverhead; /* bytes in the allocator's own records */
};

struct mallinfo_heap {
    unsigned long root_sz;    /* the largest free run */
    unsigned long acquired;   /* bytes held, overhead included */
    unsigned long blks_alloc; /* live blocks plus free runs */
    unsigned long netalloc;   /* usable bytes of live blocks */
    unsigned long bytes_free; /* bytes free for reuse */
};

#define DEFAULT_RECS_PER_HEAP 4096 /* get_malloc_log_live's array has at least so many slots */
#define MAX_RECS_PER_HEAP 65535
#define DEFAULT_STACK_DEPTH 4
#define MAX_STACK_DEPTH 64

/* <malloc.h> makes it a macro, unless the program has. */
#ifndef MALLOC_LOG_STACKDEPTH
enum {
    MALLOC_LOG_STACKDEPTH = DEFAULT_STACK_DEPTH
};
#endif

/* The live blocks of one size from one stack. The types are size_t and uintptr_t. */
struct malloc_log {
    __SIZE_TYPE__ size;
    __SIZE_TYPE__ cnt;
    __UINTPTR_TYPE__ callers[DEFAULT_STACK_DEPTH]; /* return addresses, then zeros */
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
struct mh_aix_suninfo mh_aix_suninfo(void) MH_AIX_NOTHROW;
/* All zeros if no heap has that number. */
struct mallinfo_heap mallinfo_heap(int) MH_AIX_NOTHROW;

/* With MALLOCDEBUG=log. The first argument is a block, for its heap, or NULL for all heaps. */
__SIZE_TYPE__ get_malloc_log(void *, void *, __SIZE_TYPE__) MH_AIX_NOTHROW; /* bytes copied */
struct malloc_log *get_malloc_log_live(void *) MH_AIX_NOTHROW; /* ends at a `cnt` of 0 */
void reset_malloc_log(void *) MH_AIX_NOTHROW;
/* The first two, for records with another number of callers. */
__SIZE_TYPE__ mh_aix_copy_log(void *, void *, __SIZE_TYPE__, unsigned) MH_AIX_NOTHROW;
void *mh_aix_show_log(void *, unsigned) MH_AIX_NOTHROW;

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

#if defined(MALLOC_LOG_STACKDEPTH) || !__has_include(<mh_aix_zero_size.h>)
#include "aix/mh_aix_log_depth.h"
#endif
#if !__has_include(<mh_aix_zero_size.h>)
#include "aix/mh_aix_shm.h"
#include "aix/mh_aix_suninfo.h"
#endif

#endif
