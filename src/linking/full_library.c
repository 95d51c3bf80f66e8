#include "src/linking/full_library.h"

#include "src/linking/objects.h"

struct public_calls full_library;

static bool stays_loaded(const struct object *object)
{
    for (const Elf64_Dyn *entry = object->dynamic; entry->d_tag != DT_NULL; entry++) {
        if (entry->d_tag == DT_FLAGS_1 && (entry->d_un.d_val & DF_1_NODELETE))
            return true;
    }
    return objects_came_with_program(object);
}

#define LOOK_UP(name) .name = (__typeof__(name) *)object_find(object, #name),
#define IS_MISSING(name) +!calls.name // NOLINT(bugprone-macro-parentheses)

static bool adopt(const struct object *object, void *unused)
{
    (void)unused;
    if (object_is_ours(object) || !object_offers_multiheap(object) || !stays_loaded(object))
        return false;
    struct public_calls calls = {FOR_EACH_PUBLIC_CALL(LOOK_UP)};
    if (!calls.mh_free) { /* release 1.1 */
        calls.mh_free = (__typeof__(mh_free) *)object_find(object, "free");
        calls.mh_usable_size =
            (__typeof__(mh_usable_size) *)object_find(object, "malloc_usable_size");
    }
    /* A program that holds the archive may export only some of it. */
    int missing = 0 FOR_EACH_PUBLIC_CALL(IS_MISSING);
    if (missing > !calls.mh_heap_aligned_realloc)
        return false;
    full_library = calls;
    return true;
}

bool full_library_find(void)
{
    return objects_visit(adopt, NULL);
}
