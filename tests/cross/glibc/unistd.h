/* Lets the tests that call gettid compile against a glibc that lacks it. */
#ifndef CROSS_GLIBC_UNISTD_H
#define CROSS_GLIBC_UNISTD_H

#include_next <unistd.h>

#if !__GLIBC_PREREQ(2, 30)
#include <sys/syscall.h>
#define gettid() ((pid_t)syscall(SYS_gettid))
#endif

#endif
