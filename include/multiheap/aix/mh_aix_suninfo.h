/* A program may define SUNINFO just before <malloc.h>, when aix.h has long been read. The name
 * mallinfo then leads to the longer struct, and to the call that fills it. */
#pragma GCC system_header

#ifdef SUNINFO
#undef mallinfo
#define mallinfo mh_aix_suninfo
#endif
