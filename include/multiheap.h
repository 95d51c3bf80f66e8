/* multiheap's own calls. Any thread may make any of them at any time; none changes errno. */
#ifndef MULTIHEAP_H
#define MULTIHEAP_H

#define MH_VERSION_MAJOR 1
#define MH_VERSION_MINOR 0
#define MH_VERSION_PATCH 0
#define MH_VERSION "1.0.0"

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

#ifdef __cplusplus
}
#endif

#endif
