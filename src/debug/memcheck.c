/* Plain free goes straight to memcheck, so an entry here may be stale. To tell, one byte of a
 * block's red zone is made addressable: memcheck closes the whole zone again when it frees the
 * block, and never opens a lone byte itself. */
#include "src/debug/memcheck.h"

#include <pthread.h>
#include <string.h>

#include "src/debug/valgrind.h"

#define MARK_DISTANCE 15
#define FEWEST_ENTRIES 1024
#define LARGEST_REQUEST ((size_t)PTRDIFF_MAX / 2) /* memcheck reports a larger one as an error */

struct entry {
    uintptr_t hidden;  /* the address, inverted so that a lost block is still lost; 0 if unused */
    struct heap *heap; /* NULL once it is known to be free */
    size_t size;
};

bool memcheck_has_started;

static struct replaced_calls theirs;
/* Not the engine's kind of lock: memcheck's calls never come back to us. */
static pthread_mutex_t table_lock = PTHREAD_MUTEX_INITIALIZER;
static struct entry *entries;
static size_t capacity, used;
static size_t *bytes_by_heap; /* stale entries included */

static bool is_addressable(uintptr_t address)
{
    char validity;
    return valgrind_ask(MEMCHECK_GET_VALIDITY, address, (uintptr_t)&validity, 1) == 1;
}

static bool is_live(const struct entry *entry)
{
    uintptr_t mark = ~entry->hidden - MARK_DISTANCE;
    return entry->heap && is_addressable(mark) && !is_addressable(mark - 1);
}

static void lock_table(void)
{
    pthread_mutex_lock(&table_lock);
}

static void unlock_table(void)
{
    pthread_mutex_unlock(&table_lock);
}

static void drop(struct entry *entry)
{
    if (entry->heap)
        bytes_by_heap[engine_heap_number(entry->heap)] -= entry->size;
    entry->heap = NULL;
}

static size_t drop_stale_entries(void)
{
    size_t live = 0;
    for (struct entry *entry = entries; entry < entries + capacity; entry++) {
        if (is_live(entry))
            live++;
        else
            drop(entry);
    }
    return live;
}

/* The address's entry, or the unused one where it would go. */
static struct entry *find(uintptr_t hidden)
{
    size_t index = (hidden * GOLDEN_RATIO >> 32) % capacity;
    while (entries[index].hidden && entries[index].hidden != hidden)
        index = (index + 1) % capacity;
    return &entries[index];
}

static bool make_room(void)
{
    if (used < capacity / 2)
        return true;
    size_t live = drop_stale_entries(), old_capacity = capacity;
    size_t wanted = max_size(4 * live, FEWEST_ENTRIES);
    struct entry *old = entries, *fresh = os_map(NULL, wanted * sizeof *fresh);
    if (!fresh)
        return false;
    entries = fresh;
    capacity = wanted;
    used = live;
    for (size_t index = 0; index < old_capacity; index++) {
        if (old[index].heap)
            *find(old[index].hidden) = old[index];
    }
    os_unmap(old, old_capacity * sizeof *old);
    return true;
}

/* After make_room. */
static void add(struct heap *heap, const void *block, size_t size)
{
    struct entry *entry = find(~(uintptr_t)block);
    used += !entry->hidden;
    drop(entry);
    *entry = (struct entry){~(uintptr_t)block, heap, size};
    bytes_by_heap[engine_heap_number(heap)] += size;
    valgrind_ask(MEMCHECK_MAKE_DEFINED, (uintptr_t)block - MARK_DISTANCE, 1, 0);
}

/* With the table locked. A limit is held against the bytes asked for. */
static bool can_take(const struct heap *heap, size_t size)
{
    if (!engine_heap_exists(heap) || !make_room())
        return false;
    size_t limit = engine_heap_limit(heap), *held = &bytes_by_heap[engine_heap_number(heap)];
    if (limit && *held + size > limit)
        drop_stale_entries();
    return !limit || *held + size <= limit;
}

static void *take(size_t size, size_t alignment)
{
    return alignment > MIN_ALIGNMENT ? theirs.memalign(alignment, size) : theirs.malloc(size);
}

void *memcheck_allocate(struct heap *heap, size_t size, size_t alignment, bool zeroed)
{
    if (size > LARGEST_REQUEST)
        return NULL;
    void *block = NULL;
    if (heap) {
        lock_table();
        if (can_take(heap, size) &&
            (block = take(size, max_size(alignment, engine_heap_alignment(heap)))))
            add(heap, block, size);
        unlock_table();
    } else {
        block = take(size, alignment);
    }
    return block && zeroed ? memset(block, 0, size) : block;
}

/* memcheck's realloc knows the old size and reports a bad pointer, but keeps no alignment. */
static void *resize(void *block, size_t size, size_t alignment)
{
    if (alignment <= MIN_ALIGNMENT)
        return theirs.realloc(block, size);
    void *aligned = take(size, alignment), *moved = aligned ? theirs.realloc(block, size) : NULL;
    if (moved)
        memcpy(aligned, moved, size);
    theirs.free(moved ? moved : aligned);
    return moved ? aligned : NULL;
}

void *memcheck_reallocate(struct heap *heap, void *block, size_t size)
{
    if (size > LARGEST_REQUEST)
        return NULL;
    if (!heap)
        return theirs.realloc(block, size);
    lock_table();
    const struct entry *old = find(~(uintptr_t)block);
    size_t growth = old->heap == heap && is_live(old) ? excess(size, old->size) : size;
    void *moved = can_take(heap, growth) ? resize(block, size, engine_heap_alignment(heap)) : NULL;
    if (moved)
        add(heap, moved, size);
    unlock_table();
    return moved;
}

void memcheck_free(void *block)
{
    theirs.free(block);
}

size_t memcheck_usable_size(const void *block)
{
    return theirs.usable_size((void *)block);
}

struct heap *memcheck_heap_of(const void *block)
{
    lock_table();
    const struct entry *entry = find(~(uintptr_t)block);
    struct heap *heap = is_live(entry) ? entry->heap : NULL;
    unlock_table();
    return heap;
}

void memcheck_empty_heap(const struct heap *heap)
{
    lock_table();
    for (struct entry *entry = entries; entry < entries + capacity; entry++) {
        if (entry->heap != heap)
            continue;
        if (is_live(entry))
            theirs.free((void *)~entry->hidden);
        drop(entry);
    }
    unlock_table();
}

void memcheck_start(struct replaced_calls calls)
{
    if (!is_addressable((uintptr_t)&calls))
        return;
    theirs = calls;
    bytes_by_heap = os_map(NULL, MAX_HEAPS * sizeof *bytes_by_heap);
    entries = os_map(NULL, FEWEST_ENTRIES * sizeof *entries);
    capacity = FEWEST_ENTRIES;
    if (bytes_by_heap && entries && pthread_atfork(lock_table, unlock_table, unlock_table) == 0)
        STORE(memcheck_has_started, true);
}
