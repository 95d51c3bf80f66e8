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
int disclaim(char *, unsigned int, unsigned int) __asm__("mh_aix_disclaim");
int disclaim64(void *, __SIZE_TYPE__, unsigned long) __asm__("mh_aix_disclaim64");

#ifdef __cplusplus
}
#endif

#endif
