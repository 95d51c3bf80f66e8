/* Lets the tests that call mallinfo2 compile against a glibc whose header lacks it. */
#ifndef CROSS_GLIBC_MALLOC_H
#define CROSS_GLIBC_MALLOC_H

#include_next <malloc.h>

#if !__GLIBC_PREREQ(2, 33) && !defined(__cplusplus)
struct mallinfo2 {
    size_t arena, ordblks, smblks, hblks, hblkhd, usmblks, fsmblks, uordblks, fordblks, keepcost;
};

/* A program that is to be preloaded has no definition of it when it is linked. */
__attribute__((weak)) struct mallinfo2 mallinfo2(void);
#endif

#endif
