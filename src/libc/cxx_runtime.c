#include "src/libc/cxx_runtime.h"

#include <stdlib.h>

#include "src/linkage/objects.h"
#include "src/report/quiet.h"

#define ALLOCATE_EXCEPTION "__cxa_allocate_exception"
#define PERSONALITY "__gxx_personality_v0"
#define THROW "__cxa_throw"
#define BAD_ALLOC_VTABLE "_ZTVSt9bad_alloc"

/* A program that has the runtime linked in exports only the names that its libraries mention. */
// NOLINTBEGIN(bugprone-macro-parentheses)
#define MENTION(label, name)                               \
    extern char label __asm__(name) __attribute__((weak)); \
    __attribute__((used)) static const char *const mention_##label = &(label)
// NOLINTEND(bugprone-macro-parentheses)

MENTION(get_new_handler, GET_NEW_HANDLER);
MENTION(allocate_exception, ALLOCATE_EXCEPTION);
MENTION(throw_exception, THROW);
MENTION(bad_alloc_vtable, BAD_ALLOC_VTABLE);

struct search {
    const char *name;
    const char *companion; /* the object must define this too */
    const void *inside;    /* and hold this address, unless it is NULL */
    void *found;
};

static bool look_in(const struct object *object, void *context)
{
    struct search *search = context;
    return (!search->inside || object_segment_at(object, search->inside)) &&
           object_next_definition(object, search->companion, NULL) &&
           (search->found = object_find(object, search->name));
}

static bool find_personality(const struct object *object, void *context)
{
    struct search *search = context;
    if (!object_segment_at(object, search->inside))
        return false;
    search->found = object_binding_of(object, PERSONALITY);
    return true;
}

/* In the runtime that handles exceptions in the caller's frames; or else in the first. */
static void *find_beside(const char *name, const char *companion, const void *caller)
{
    struct search personality = {.inside = caller};
    objects_visit(find_personality, &personality);
    struct search search = {name, companion, personality.found, NULL};
    if (!objects_visit(look_in, &search) && search.inside) {
        search.inside = NULL;
        objects_visit(look_in, &search);
    }
    return search.found;
}

/* All from one runtime: not a program's copy of its data, nor a sanitizer's wrapper. */
static void *find_in_runtime(const char *name, const void *caller)
{
    return find_beside(name, ALLOCATE_EXCEPTION, caller);
}

new_handler *cxx_new_handler(const void *caller)
{
    new_handler *(*get)(void) =
        (new_handler * (*)(void)) find_beside(GET_NEW_HANDLER, GET_NEW_HANDLER, caller);
    return get ? get() : NULL;
}

/* By the Itanium ABI. The object is only a pointer into its class's table, past two words of
 * header; it needs no destructor. libc++ tells types apart by address, so the type is the one that
 * the table names, which the loader has bound. */
void cxx_throw_bad_alloc(const void *caller)
{
    void *(*allocate)(size_t) = (void *(*)(size_t))find_in_runtime(ALLOCATE_EXCEPTION, caller);
    void (*raise)(void *, void *, void *) =
        (void (*)(void *, void *, void *))find_in_runtime(THROW, caller);
    void **table = find_in_runtime(BAD_ALLOC_VTABLE, caller);
    if (allocate && raise && table) {
        void ***exception = allocate(sizeof *exception);
        *exception = &table[2];
        raise(exception, table[1], NULL);
    }
    quiet_warn(
        "multiheap: operator new is out of memory, and no C++ runtime offers std::bad_alloc\n");
    abort();
}

void *cxx_own_operator(const char *name, const void *caller)
{
    return find_beside(name, GET_NEW_HANDLER, caller);
}
