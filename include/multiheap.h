/* multiheap's own calls. Any thread may make any of them at any time. Only those that say so change
 * errno. libmultiheap has them beside its malloc, and libmultiheap-heaps has them alone. */
#ifndef MULTIHEAP_H
#define MULTIHEAP_H

#include <stddef.h>

#define MH_VERSION_MAJOR 1
#define MH_VERSION_MINOR 2
#define MH_VERSION_PATCH 0
#define MH_VERSION "1.2.0"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct mh_heap mh_heap;

/* Applies options spelled as in MALLOCOPTIONS, such as "multiheap:4,align:64". Returns 0, or
 * EINVAL with nothing changed. */
int mh_configure(const char *options);

/* One more than the highest heap number. */
int mh_heap_count(void);

/* NULL if no heap has that number. */
mh_heap *mh_heap_at(int number);

/* NULL for a pointer that multiheap did not hand out. */
mh_heap *mh_heap_of(const void *block);

/* -1 for NULL. */
int mh_heap_number(const mh_heap *heap);

/* `options` holds any of policy, align and limit, as in "policy:3.1,align:64,limit:64M". Either
 * argument may be NULL. Returns NULL with errno EINVAL for a bad option, or ENOMEM if there are too
 * many heaps. */
mh_heap *mh_heap_create(const char *name, const char *options);

/* Frees all of a created heap's blocks; no other thread may be using it or them. Returns 0, or
 * EINVAL for any other heap. */
int mh_heap_destroy(mh_heap *heap);

/* As libc's calls, errno included, but in the given heap; for NULL, wherever malloc would go.
 * mh_heap_realloc moves another heap's block over. */
void *mh_heap_malloc(mh_heap *heap, size_t size);
void *mh_heap_calloc(mh_heap *heap, size_t count, size_t size);
void *mh_heap_realloc(mh_heap *heap, void *block, size_t size);
void *mh_heap_aligned_alloc(mh_heap *heap, size_t alignment, size_t size);
void *mh_heap_aligned_realloc(mh_heap *heap, void *block, size_t alignment, size_t size);

/* As free and malloc_usable_size, for any block of multiheap's. The plain calls take such a block
 * only where multiheap serves malloc, which a library or plugin cannot count on. */
void mh_free(void *block);
size_t mh_usable_size(const void *block);

/* Sends this thread's plain malloc calls to a heap, or for NULL to its automatic one. Returns the
 * last choice. What libc allocates meanwhile goes there too: see the manual before destroying it.
 */
mh_heap *mh_heap_use(mh_heap *heap);

#define MH_HEAP_NAME_SIZE 128 /* with the final zero; a longer name is cut */

/* These return 0, or EINVAL if there is no such heap. Only a created heap takes a limit; 0 is none.
 */
int mh_heap_set_name(mh_heap *heap, const char *name);
int mh_heap_set_limit(mh_heap *heap, size_t limit);

/* Later versions only append to these two structs. The calls are told the size that the caller was
 * compiled with: they write no further, and zero what they do not know. */
struct mh_stats {
    char name[MH_HEAP_NAME_SIZE];
    const char *policy; /* "default", "3.1" or "debug" */
    size_t alignment;
    size_t limit;
    size_t in_use;     /* usable bytes of live blocks */
    size_t blocks;     /* live blocks */
    size_t free_bytes; /* ready for reuse */
    size_t acquired;   /* bytes held, overhead included */
    size_t resident;   /* the part of `acquired` that is in memory */
    size_t peak;       /* most bytes ever in pages that were in use */
    size_t returned;   /* bytes ever given back to the system */
    size_t threads;    /* whose plain malloc calls go here */
    size_t failures;   /* requests that got NULL */
};

struct mh_size_class {
    const char *policy;
    size_t size; /* usable bytes; for blocks of whole pages, the power of two that bounds them */
    size_t live_blocks;
    size_t free_blocks;
};

/* Returns 0, or EINVAL if there is no such heap. */
int mh_heap_stats(const mh_heap *heap, struct mh_stats *stats, size_t stats_size);

/* Fills at most `capacity` rows. Returns how many there are, or -1 if there is no such heap. */
int mh_heap_size_classes(const mh_heap *heap, struct mh_size_class *rows, size_t capacity,
                         size_t row_size);

#define MH_REPORT_TEXT 0
#define MH_REPORT_JSON 1
#define MH_REPORT_OPENMETRICS 2

/* Writes a report on every heap to a descriptor. Returns 0 or an error number. */
int mh_report(int fd, int format);

#ifdef __cplusplus
}
#endif

#endif
