/* Every dialect in one file, which is both C89 and C++. The AIX one comes from pkg-config. */
#include <malloc.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <multiheap.h>
#include <multiheap/openstep.h>
#include <multiheap/vistaio.h>

#define EXPECT(condition) ((condition) ? 0 : fprintf(stderr, "not true: %s\n", #condition))

static int starting_level;
static volatile int last_code = -1;
static void *volatile kept;

__attribute__((constructor)) static void look_before_main(void)
{
    starting_level = malloc_debug(1);
}

static void note_error(int code)
{
    last_code = code;
}

int main(void)
{
    NXZone *zone = NXCreateZone(0, 0, 1);
    int number = mh_heap_number(zone);
    void *blocks[5];
    size_t nth, bytes = 0;

    EXPECT(starting_level == 1);
    mh_heap_use(zone);
    kept = blocks[0] = malloc(10);
    blocks[1] = VistaIOMalloc(100);
    blocks[2] = valloc(1000);
    kept = malloc(0);
    mh_heap_use(NULL);
    EXPECT(kept == NULL && VistaIOMalloc(0) == NULL);
    blocks[3] = NXZoneMalloc(zone, 0);
    blocks[4] = VistaIORealloc(mh_heap_malloc(zone, 10), 10000);
    for (nth = 0; nth < 5; nth++) {
        EXPECT(NXZoneFromPtr(blocks[nth]) == zone);
        bytes += malloc_size(blocks[nth]);
    }
    EXPECT(mallinfo_heap(number).netalloc == bytes && mallinfo().uordblks == mstats());

    VistaIOFree(blocks[0]);
    vfree(blocks[1]);
    cfree(blocks[2]);
    free(blocks[3]);
    NXZoneFree(zone, blocks[4]);
    malloc_error(note_error);
    VistaIOFree(blocks[4]);
    EXPECT(last_code == 3 && mallinfo_heap(number).netalloc == 0);

    NXDestroyZone(zone);
    EXPECT(mallinfo_heap(number).acquired == 0 && NXMallocCheck() == 0);
    kept = memset(alloca(10), 0, 10);
    kept = NULL;
    return 0;
}
