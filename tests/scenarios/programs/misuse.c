/* Each case prints the address that it misuses, and expects the allocator to stop it there. */
#include "../support/blocks.h"
#include "../support/scenario.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* Hides the misuse from the compiler, which would rightly warn of it. */
static void (*volatile const opaque_free)(void *) = free;
static void *(*volatile const opaque_realloc)(void *, size_t) = realloc;

static void announce(const void *address)
{
    printf("misused: %p\n", address);
}

static void release_wrongly(void *address, size_t size, const char *call)
{
    int choice = parse_choice(call, "free|realloc|realloc-in-place");
    announce(address);
    if (choice == 0)
        opaque_free(address);
    else
        opaque_realloc(address, choice == 1 ? 3 * size : size);
    fail("the misuse went unnoticed");
}

static void *allocate_unless_huge(size_t size)
{
    return size <= MIB ? allocate_filled(size) : must_allocate(size);
}

/* Live neighbours keep the block's slab in use. */
static char *allocate_between_neighbours(size_t size)
{
    allocate_unless_huge(size);
    char *block = allocate_unless_huge(size);
    allocate_unless_huge(size);
    return block;
}

static void free_twice_at_once(char **arguments)
{
    size_t size = parse_size(arguments[0]);
    void *block = allocate_between_neighbours(size);
    opaque_free(block);
    release_wrongly(block, size, arguments[1]);
}

/* The block goes first, then `count` - 1 others that were allocated around it. */
static void free_twice_among(size_t count, char **arguments)
{
    static void *blocks[20000];
    size_t size = parse_size(arguments[0]);
    for (size_t i = 0; i < count; i++)
        blocks[i] = must_allocate(size);
    void *block = blocks[count / 2];
    opaque_free(block);
    for (size_t i = 0; i < count; i++)
        if (i != count / 2)
            free(blocks[i]);
    release_wrongly(block, size, arguments[1]);
}

static void free_twice_after_few(char **arguments)
{
    /* More than the ten that the 3.1 policy lets realloc revive. */
    free_twice_among(13, arguments);
}

/* Enough to empty whole slabs, overflow any cache and return pages to the system. */
static void free_twice_after_many(char **arguments)
{
    size_t count = 64 * MIB / parse_size(arguments[0]);
    free_twice_among(count < 40 ? 40 : count > 20000 ? 20000 : count, arguments);
}

static void *free_in_thread(void *block)
{
    opaque_free(block);
    return NULL;
}

static void *free_wrongly_in_thread(void *block)
{
    release_wrongly(block, 0, "free");
    return NULL;
}

static pthread_barrier_t freed;

static void *free_and_stay(void *block)
{
    opaque_free(block);
    pthread_barrier_wait(&freed);
    pause();
    return NULL;
}

static pthread_barrier_t go;
static void *handed_over;

static void *free_wrongly_when_told(void *unused)
{
    (void)unused;
    pthread_barrier_wait(&go);
    return free_wrongly_in_thread(handed_over);
}

static void free_twice_across_threads(char **arguments)
{
    size_t size = parse_size(arguments[0]);
    int first = parse_choice(arguments[1], "owner|live-thread|ended-thread");
    bool owner_repeats = !parse_choice(arguments[2], "owner|thread");
    pthread_barrier_init(&freed, NULL, 2);
    pthread_barrier_init(&go, NULL, 2);
    /* Starting a thread allocates, so it must come before the block is free to be reused. */
    pthread_t repeater = start_thread(free_wrongly_when_told, NULL);

    handed_over = allocate_between_neighbours(size);
    if (first == 0) {
        opaque_free(handed_over);
    } else if (first == 1) {
        start_thread(free_and_stay, handed_over);
        pthread_barrier_wait(&freed);
    } else {
        join_thread(start_thread(free_in_thread, handed_over));
    }
    if (owner_repeats)
        release_wrongly(handed_over, size, "free");
    pthread_barrier_wait(&go);
    join_thread(repeater);
}

static void free_stack(char **arguments)
{
    _Alignas(16) char local[128] = {0};
    release_wrongly(local + 64, 64, arguments[0]);
}

static void free_static(char **arguments)
{
    static _Alignas(16) char global[128];
    release_wrongly(global + 64, 64, arguments[0]);
}

static void free_interior(char **arguments)
{
    size_t size = parse_size(arguments[0]);
    size_t offset = parse_size(arguments[1]);
    REQUIRE(offset > 0 && offset < size, "the offset must lie inside the block");
    release_wrongly(allocate_between_neighbours(size) + offset, size, arguments[2]);
}

/* Frees a block, overwrites `length` bytes at `offset` from it, and allocates until it is back. */
static void overwrite_freed(ptrdiff_t offset, size_t length, char **arguments)
{
    size_t size = parse_size(arguments[0]);
    bool from_thread = parse_choice(arguments[1], "owner|thread");
    char *live = allocate_filled(size);
    char *earlier = allocate_between_neighbours(size);
    char *block = allocate_between_neighbours(size);
    uintptr_t values[] = {0x4141414141414141, 0, (uintptr_t)live};
    uintptr_t value = values[parse_choice(arguments[2], "text|zero|pointer")];

    free(earlier);
    if (from_thread)
        join_thread(start_thread(free_in_thread, block));
    else
        opaque_free(block);
    announce(block);
    for (size_t done = 0; done < length; done += sizeof value)
        memcpy(block + offset + done, &value, sizeof value);

    bool handed_out = false;
    for (size_t total = 0, after = 0; total < 64 * MIB && after < 8; total += size) {
        char *next = must_allocate(size);
        REQUIRE(next != live && (uintptr_t)next != value, "malloc followed the false link");
        handed_out |= next == block;
        after += handed_out;
    }
    REQUIRE(handed_out, "the block was never handed out again");
}

static void overwrite_first_word(char **arguments)
{
    overwrite_freed(0, sizeof(void *), arguments);
}

static void overwrite_header(char **arguments)
{
    overwrite_freed(-16, 16, arguments);
}

const struct scenario scenarios[] = {
    {"twice-at-once", "SIZE free|realloc|realloc-in-place", free_twice_at_once},
    {"twice-after-few", "SIZE free|realloc|realloc-in-place", free_twice_after_few},
    {"twice-after-many", "SIZE free|realloc|realloc-in-place", free_twice_after_many},
    {"twice-across-threads", "SIZE owner|live-thread|ended-thread owner|thread",
     free_twice_across_threads},
    {"stack", "free|realloc", free_stack},
    {"static", "free|realloc", free_static},
    {"interior", "SIZE OFFSET free|realloc|realloc-in-place", free_interior},
    {"first-word", "SIZE owner|thread text|zero|pointer", overwrite_first_word},
    {"header", "SIZE owner|thread text|zero|pointer", overwrite_header},
    {NULL, NULL, NULL},
};
