#include <errno.h>
#include <multiheap.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "tests/concurrency/stress.h"

#define ROOMS 3
#define SLOTS 512
#define MOST_STEPS_PER_VISIT 300

/* The lock orders only arriving and leaving, as a program must before it destroys a heap. */
static struct room {
    pthread_mutex_t lock;
    mh_heap *heap;
    size_t visitors;
    bool is_capped;
    size_t *slots[SLOTS]; /* a block begins with its size, and ends with its heap's number */
} rooms[ROOMS] = {[0 ... ROOMS - 1] = {.lock = PTHREAD_MUTEX_INITIALIZER}};

static void arrive(struct seat *seat, struct room *room)
{
    static const char *const options[] = {"limit:2M,policy:default", "limit:3M,policy:3.1",
                                          "policy:default", "align:64", "policy:debug"};
    pthread_mutex_lock(&room->lock);
    if (!room->heap) {
        size_t nth = random_below(seat, sizeof options / sizeof *options);
        room->heap = mh_heap_create("room", options[nth]);
        room->is_capped = nth < 2;
        require(room->heap != NULL, "no heap", room);
    }
    room->visitors++;
    pthread_mutex_unlock(&room->lock);
}

static void check_limit(const struct room *room)
{
    struct mh_stats stats;
    require(mh_heap_stats(room->heap, &stats, sizeof stats) == 0, "a heap vanished", room);
    require(!stats.limit || stats.peak <= stats.limit, "a heap passed its limit", room);
}

static void clear(struct room *room)
{
    require(mh_heap_destroy(room->heap) == 0, "a heap was not destroyed", room);
    memset(room->slots, 0, sizeof room->slots);
    room->heap = NULL;
}

static void leave(struct seat *seat, struct room *room)
{
    if (one_in(seat, 8))
        check_limit(room);
    pthread_mutex_lock(&room->lock);
    if (--room->visitors == 0 && one_in(seat, 4))
        clear(room);
    pthread_mutex_unlock(&room->lock);
}

static char *last_byte(size_t *block)
{
    return (char *)block + *block - 1;
}

static void replace_block(struct seat *seat, struct room *room, bool is_chosen)
{
    size_t **slot = &room->slots[random_below(seat, one_in(seat, 2) ? SLOTS : 8)];
    size_t *old = __atomic_exchange_n(slot, NULL, __ATOMIC_ACQUIRE);
    char stamp = (char)mh_heap_number(room->heap);
    require(!old || (mh_heap_of(old) == room->heap && *last_byte(old) == stamp),
            "a created heap's block changed", old);
    if (one_in(seat, 2)) {
        free(old);
        old = NULL;
    }
    size_t size = 9 + random_below(seat, one_in(seat, 40)  ? 200 * KIB
                                         : one_in(seat, 8) ? 8000
                                                           : 200);
    size_t *block = is_chosen ? realloc(old, size) : mh_heap_realloc(room->heap, old, size);
    if (!block) {
        require(room->is_capped && errno == ENOMEM, "a request failed", room);
        free(old);
        return;
    }
    *block = size;
    *last_byte(block) = stamp;
    free(__atomic_exchange_n(slot, block, __ATOMIC_ACQ_REL));
}

/* An exiting thread has no record, and so no choice. */
static bool choose(mh_heap *heap)
{
    mh_heap_use(heap);
    return mh_heap_use(heap) == heap;
}

/* What the visitor has cached or put in its outbox stays behind for the destroyer to deal with. */
void created_step(struct seat *seat)
{
    struct room *room = &rooms[random_below(seat, ROOMS)];
    arrive(seat, room);
    bool is_chosen = seat->names_heaps && one_in(seat, 2) && choose(room->heap);
    for (size_t steps = random_below(seat, MOST_STEPS_PER_VISIT); steps > 0; steps--)
        replace_block(seat, room, is_chosen);
    bool leaves_it_chosen = one_in(seat, 2);
    if (is_chosen && !leaves_it_chosen)
        mh_heap_use(NULL);
    leave(seat, room);
    if (is_chosen)
        mh_heap_use(NULL);
}

void created_clear(void)
{
    for (struct room *room = rooms; room < rooms + ROOMS; room++) {
        if (room->heap)
            clear(room);
    }
}
