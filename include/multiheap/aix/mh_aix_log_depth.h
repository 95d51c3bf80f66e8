/* A program may define MALLOC_LOG_STACKDEPTH just before <malloc.h>, when aix.h has long been read.
 * Its records then have a type of their own, and its calls say how deep they are. */
#ifndef MULTIHEAP_AIX_LOG_DEPTH_H
#define MULTIHEAP_AIX_LOG_DEPTH_H

#pragma GCC system_header

#ifndef MALLOC_LOG_STACKDEPTH
#define MALLOC_LOG_STACKDEPTH 4
#else
#define malloc_log mh_aix_log_record
#define get_malloc_log mh_aix_copy_log_of_file
#define get_malloc_log_live mh_aix_show_log_of_file

struct malloc_log {
    __SIZE_TYPE__ size;
    __SIZE_TYPE__ cnt;
    __UINTPTR_TYPE__ callers[MALLOC_LOG_STACKDEPTH];
};

static __inline__ __SIZE_TYPE__ get_malloc_log(void *__block, void *__buffer, __SIZE_TYPE__ __size)
{
    return mh_aix_copy_log(__block, __buffer, __size, MALLOC_LOG_STACKDEPTH);
}

static __inline__ struct malloc_log *get_malloc_log_live(void *__block)
{
    return (struct malloc_log *)mh_aix_show_log(__block, MALLOC_LOG_STACKDEPTH);
}

/* So that stacks are taken that deep from now on. */
__attribute__((__constructor__)) static void mh_aix_announce_log_depth(void)
{
    mh_aix_copy_log(0, 0, 0, MALLOC_LOG_STACKDEPTH);
}
#endif

static __SIZE_TYPE__ malloc_log_size __attribute__((__unused__)) = sizeof(struct malloc_log);

#endif
