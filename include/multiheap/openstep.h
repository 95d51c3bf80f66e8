/* The OPENSTEP dialect: an error handler, debug levels and zones. A program with this header in any
 * of its files starts at debug level 1.
 *
 * The labels keep these names out of the library, where they would capture other libraries'. */
#ifndef MULTIHEAP_OPENSTEP_H
#define MULTIHEAP_OPENSTEP_H

#include <alloca.h>
#include <stdlib.h>

#ifdef __cplusplus
extern "C" {
#else
/* Hidden in the strict C modes. */
void *valloc(size_t); /* NOLINT(readability-redundant-declaration) */
#endif

void cfree(void *block);
void vfree(void *block) __asm__("mh_openstep_vfree");

/* 0 for NULL or a foreign pointer. */
size_t malloc_size(const void *block) __asm__("mh_openstep_size");
/* The malloc_size of the block that such a request would get. */
size_t malloc_good_size(size_t size) __asm__("mh_openstep_good_size");
/* Bytes in use. */
size_t mstats(void) __asm__("mh_openstep_in_use");

/* The handler is told 0 (out of memory), 3 (already freed), 4 (damaged heap) or 5 (never
 * allocated); when it returns, the call fails or is skipped. Returns the last one. NULL stands for
 * the default, which prints a message, and aborts unless memory ran out. */
void (*malloc_error(void (*handler)(int)))(int) __asm__("mh_openstep_error");

/* Bits: 1 delays each free until the thread's next call, 2 clears freed blocks, 4 checks pointers,
 * 8 and 16 check every heap on entry and on exit. Returns the last level. */
int malloc_debug(int level) __asm__("mh_openstep_debug");
/* Sets level 0. */
void malloc_singlethreaded(void) __asm__("mh_openstep_singlethreaded");
/* 0 if every heap is sound. */
int NXMallocCheck(void) __asm__("mh_openstep_check");

/* A zone is an mh_heap. The default zone stands for all the automatic heaps. */
typedef struct mh_heap NXZone;
#define NX_NOZONE ((NXZone *)0)

NXZone *NXDefaultMallocZone(void) __asm__("mh_openstep_default_zone");
/* The arguments are hints that no zone needs. */
NXZone *NXCreateZone(size_t start_size, size_t granularity,
                     int can_free) __asm__("mh_openstep_create_zone");
void NXDestroyZone(NXZone *zone) __asm__("mh_openstep_destroy_zone");
void NXNameZone(NXZone *zone, const char *name) __asm__("mh_openstep_name_zone");
NXZone *NXZoneFromPtr(const void *block) __asm__("mh_openstep_zone_of");

void *NXZoneMalloc(NXZone *zone, size_t size) __asm__("mh_heap_malloc");
void *NXZoneCalloc(NXZone *zone, size_t count, size_t size) __asm__("mh_heap_calloc");
void *NXZoneRealloc(NXZone *zone, void *block, size_t size) __asm__("mh_heap_realloc");
void NXZoneFree(NXZone *zone, void *block) __asm__("mh_openstep_zone_free");

/* Sets level 1 and the default handler, the first time that it is called. */
void mh_openstep_start(void);

#ifndef MH_OPENSTEP_NO_START
/* The priority puts it before the program's own constructors. */
__attribute__((__constructor__(102))) static void mh_openstep_start_before_main(void)
{
    mh_openstep_start();
}
#endif

#ifdef __cplusplus
}
#endif

#endif
