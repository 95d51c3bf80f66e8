#include "tests/model/calls.h"

#include <errno.h>
#include <malloc.h>
#include <stdint.h>
#include <stdlib.h>

#include <multiheap.h>

#include "tests/model/aix_calls.h"
#include "tests/support/blocks.h"

/* No header of glibc 2.36 declares these. */
void cfree(void *);
void free_sized(void *, size_t size);
void free_aligned_sized(void *, size_t alignment, size_t size);

/* Evaluates the call and remembers its text for the failure message. */
#define CALL(expression) (shadow.call = #expression, (expression))

static unsigned short random_state[3];

void seed_random(unsigned seed)
{
    random_state[0] = 0x330e;
    random_state[1] = (unsigned short)seed;
    random_state[2] = (unsigned short)(seed >> 16);
}

size_t random_below(size_t bound)
{
    return (size_t)nrand48(random_state) % bound;
}

size_t random_size(void)
{
    /* A few favourite sizes fill whole slabs, which evenly spread ones never would. */
    static const size_t favourites[] = {48, 2000, 12000};
    size_t draw = random_below(4000);
    if (draw == 0)
        return random_below(40 * MIB);
    if (draw < 40)
        return random_below(MIB);
    if (draw < 400)
        return ((size_t)1 << random_below(18)) - 1 + random_below(3);
    if (draw < 800)
        return random_below(80 * KIB);
    if (draw < 2400)
        return favourites[random_below(COUNT_OF(favourites))];
    return random_below(600);
}

size_t random_alignment(void)
{
    return sizeof(void *) << random_below(random_below(30) == 0 ? 19 : 8);
}

static void allocate_plain(struct slot *slot, size_t size)
{
    switch (random_below(8)) {
    case 0:
        shadow_adopt(slot, CALL(realloc(NULL, size)), size, 0);
        break;
    case 1:
        if (size == 0)
            REQUIRE(CALL(aix_malloc(size)) == NULL);
        else
            shadow_adopt(slot, CALL(aix_malloc(size)), size, 0);
        break;
    default:
        shadow_adopt(slot, CALL(malloc(size)), size, 0);
    }
}

static void allocate_zeroed(struct slot *slot, size_t size)
{
    size_t count = size % 4 == 0 ? 4 : 1;
    void *block = size > 0 && random_below(2) ? CALL(aix_calloc(count, size / count))
                                              : CALL(calloc(count, size / count));
    REQUIRE(block && holds_byte(block, size, 0));
    shadow_adopt(slot, block, size, 0);
}

static void allocate_aligned(struct slot *slot, size_t size)
{
    size_t alignment = random_alignment();
    size_t page = page_bytes();
    void *block = NULL;
    switch (random_below(6)) {
    case 0:
        REQUIRE(CALL(posix_memalign(&block, alignment, size)) == 0);
        shadow_adopt(slot, block, size, alignment);
        break;
    case 1:
        shadow_adopt(slot, CALL(aligned_alloc(alignment, size)), size, alignment);
        break;
    case 2:
        shadow_adopt(slot, CALL(memalign(alignment, size)), size, alignment);
        break;
    case 3:
        shadow_adopt(slot, CALL(valloc(size)), size, page);
        break;
    case 4:
        shadow_adopt(slot, CALL(aix_valloc(size + 1)), size + 1, page);
        break;
    default:
        shadow_adopt(slot, CALL(pvalloc(size)), (size + page - 1) / page * page, page);
    }
}

void call_allocation(struct slot *slot)
{
    size_t size = random_size();
    size_t draw = random_below(8);
    if (draw == 0)
        allocate_aligned(slot, size);
    else if (draw == 1)
        allocate_zeroed(slot, size);
    else
        allocate_plain(slot, size);
}

static void *reallocate(void *block, size_t size)
{
    switch (random_below(4)) {
    case 0:
        return CALL(aix_realloc(block, size));
    case 1:
        return CALL(reallocarray(block, size, 1));
    default:
        return CALL(realloc(block, size));
    }
}

void call_reallocation(struct slot *slot)
{
    struct slot old = shadow_release(slot);
    /* Sizes near the old one reach the paths that resize in place. */
    size_t size = random_below(2) ? random_size() : old.size / 2 + random_below(old.size + 2);
    void *block = reallocate(old.block, size);
    if (size == 0) {
        REQUIRE(block == NULL);
        return;
    }
    REQUIRE(block && holds_pattern(block, size < old.usable ? size : old.usable, old.pattern));
    shadow_adopt(slot, block, size, 0);
    REQUIRE(old.heap < AUTOMATIC_HEAPS ? slot->heap < AUTOMATIC_HEAPS : slot->heap == old.heap);
}

void call_impossible_reallocation(struct slot *slot)
{
    size_t size = (SIZE_MAX >> random_below(4)) - random_below(2 * MIB);
    errno = 0;
    REQUIRE(reallocate(slot->block, size) == NULL && errno == ENOMEM);
    REQUIRE(holds_pattern(slot->block, slot->usable, slot->pattern));
}

void call_free(struct slot *slot)
{
    struct slot old = shadow_release(slot);
    errno = EDOM;
    size_t draw = random_below(8);
    if (draw == 0)
        CALL(cfree(old.block));
    else if (draw == 1 && old.alignment)
        CALL(free_aligned_sized(old.block, old.alignment, old.size));
    else if (draw == 1)
        CALL(free_sized(old.block, old.size));
    else
        CALL(free(old.block));
    REQUIRE(errno == EDOM);
}

static void change_options(void)
{
    static const char *const options[] = {
        "multiheap:1",  "multiheap:3",   "multiheap:8",    "select:roundrobin", "select:hash",
        "select:cpu",   "threadcache",   "threadcache",    "threadcache",       "threadcache:off",
        "hugepages:on", "hugepages:off", "hugepages:auto",
    };
    shadow.call = options[random_below(COUNT_OF(options))];
    REQUIRE(mh_configure(shadow.call) == 0);
}

void call_control(void)
{
    switch (random_below(6)) {
    case 0:
        shadow.legacy = random_below(3) == 0;
        REQUIRE(CALL(aix_set_policy(shadow.legacy)));
        mh_heap *chosen = mh_heap_use(NULL);
        REQUIRE(allocates_by_legacy_policy() == shadow.legacy || shadow.alignment > KIB);
        mh_heap_use(chosen);
        break;
    case 1:
        shadow.alignment = random_below(2) ? 16 : sizeof(void *) << random_below(12);
        REQUIRE(CALL(aix_set_alignment(shadow.alignment)));
        break;
    case 2:
        REQUIRE(!CALL(aix_set_alignment(3 * random_alignment())));
        break;
    case 3:
        REQUIRE(CALL(disclaim_as_on_aix()) == !shadow.legacy);
        break;
    case 4:
        CALL(malloc_trim(0));
        break;
    default:
        change_options();
    }
}
