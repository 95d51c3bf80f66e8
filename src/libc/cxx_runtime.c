#include "src/libc/cxx_runtime.h"

#include <stdlib.h>

#include "src/linkage/objects.h"
#include "src/report/quiet.h"

#define GET_NEW_HANDLER "_ZSt15get_new_handlerv"
#define ALLOCATE_EXCEPTION "__cxa_allocate_exception"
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
    void *found;
};

static bool look_in(const struct object *object, void *context)
{
    struct search *search = context;
    return object_next_definition(object, search->companion, NULL) &&
           (search->found = object_find(object, search->name));
}

static void *find_beside(const char *name, const char *companion)
{
    struct search search = {name, companion, NULL};
    objects_visit(look_in, &search);
    return search.found;
}

/* All from one runtime: not a program's copy of its data, nor a sanitizer's wrapper. */
static void *find_in_runtime(const char *name)
{
    return find_beside(name, ALLOCATE_EXCEPTION);
}

new_handler *cxx_new_handler(void)
{
    new_handler *(*get)(void) =
        (new_handler * (*)(void)) find_beside(GET_NEW_HANDLER, GET_NEW_HANDLER);
    return get ? get() : NULL;
}

/* By the Itanium ABI. The object is only a pointer into its class's table, past two words of
 * header; it needs no destructor. libc++ tells types apart by address, so the type is the one that
 * the table names, which the loader has bound. */
void cxx_throw_bad_alloc(void)
{
    void *(*allocate)(size_t) = (void *(*)(size_t))find_in_runtime(ALLOCATE_EXCEPTION);
    void (*raise)(void *, void *, void *) =
        (void (*)(void *, void *, void *))find_in_runtime(THROW);
    void **table = find_in_runtime(BAD_ALLOC_VTABLE);
    if (allocate && raise && table) {
        void ***exception = allocate(sizeof *exception);
        *exception = &table[2];
        raise(exception, table[1], NULL);
    }
    quiet_warn(
        "multiheap: operator new is out of memory, and no C++ runtime offers std::bad_alloc\n");
    abort();
}

void *cxx_own_operator(const char *name)
{
    return find_beside(name, GET_NEW_HANDLER);
}
