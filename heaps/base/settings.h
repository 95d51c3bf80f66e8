/* What can be set in the engine. */
#ifndef HEAPS_BASE_SETTINGS_H
#define HEAPS_BASE_SETTINGS_H

#include "heaps/os/compiler.h"

#define MIN_ALIGNMENT ((size_t)16)
#define MAX_AUTOMATIC_HEAPS 256
#define MAX_DEFAULT_HEAPS 32
#define MAX_HEAPS 65536

enum policy_id {
    POLICY_DEFAULT,
    POLICY_LEGACY,
    POLICY_GUARD,
    POLICY_COUNT
};

enum heap_selection {
    SELECT_ROUND_ROBIN,
    SELECT_HASH,
    SELECT_CPU
};

enum hugepage_mode {
    HUGEPAGES_AUTO,
    HUGEPAGES_ON,
    HUGEPAGES_OFF
};

struct guard_settings {
    bool in_every_heap;       /* whatever its policy; the calls have to be `diverted` too */
    bool is_readable;         /* only a write to a guard page faults */
    bool watches_freed;       /* freed blocks go through the quarantine */
    size_t alignment;         /* a power of two, perhaps below MIN_ALIGNMENT */
    size_t smallest, largest; /* other requests get no guard */
    size_t sample_interval;   /* about one block in this many is guarded in any case; 0 for none */
};

struct engine_settings {
    int heap_count; /* 1 to MAX_AUTOMATIC_HEAPS */
    int heap_cap;   /* if positive, at most this many of them are used */
    enum heap_selection selection;
    bool heaps_were_chosen; /* the user has set their number or the selection */
    bool consider_size;
    enum policy_id policy; /* of new blocks in the automatic heaps */
    size_t alignment;      /* in every heap; a power of two, raised to MIN_ALIGNMENT in effect */
    enum hugepage_mode hugepages;
    bool thread_cache;
    bool disclaim_on_free;
    size_t retained; /* if not 0, the free bytes that may stay resident; SIZE_MAX: all of them */
    size_t mmap_threshold; /* if not 0, blocks this large go back to the system when freed */
    bool never_maps;       /* unless this is set */
    size_t limit;          /* on the bytes that all heaps hold together; 0 for none */
    bool diverted; /* no call takes the fast path, so that the caller of the engine sees each */
    struct guard_settings guard;
};

#endif
