/* What AIX's <sys/shm.h> adds. */
#ifndef MULTIHEAP_AIX_SHM_H
#define MULTIHEAP_AIX_SHM_H

#pragma GCC system_header

#define ZERO_MEM 1
#define DISCLAIM_ZEROMEM ZERO_MEM

#ifdef __cplusplus
extern "C" {
#endif

/* The range reads as zeros afterwards, and its whole pages leave memory. 0, or -1 with errno. */
#if defined(_SYS_SHM_H)
int disclaim(char *, unsigned int, unsigned int) __asm__("mh_aix_disclaim");
#else
/* <multiheap/aix.h> alone must leave the word to a source that has another function by it. */
int mh_aix_disclaim(char *, unsigned int, unsigned int);
#define MH_AIX_FOURTH(first, second, third, fourth, ...) fourth
#define disclaim(...) MH_AIX_FOURTH(__VA_ARGS__, mh_aix_disclaim, disclaim, disclaim, )(__VA_ARGS__)
#endif
int disclaim64(void *, __SIZE_TYPE__, unsigned long) __asm__("mh_aix_disclaim64");

#ifdef __cplusplus
}
#endif

#endif
