#include "src/entry/cxx_runtime.h"

#include <dlfcn.h>
#include <stdlib.h>

#include "src/linking/objects.h"
#include "src/report/quiet.h"
#include "src/trace/stacks/symbols.h"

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
    bool may_be_hidden;
    void *found;
};

static bool look_in(const struct object *object, void *context)
{
    struct search *search = context;
    return object_next_definition(object, search->companion, NULL) &&
           (search->found = object_find(object, search->name));
}

/* A runtime that is linked in with its names hidden still has them in its file, unless stripped. */
static bool look_in_file(const void *caller, struct search *search)
{
    struct module *module = module_at((uintptr_t)caller);
    return module && symbol_named(module, search->companion) &&
           (search->found = symbol_named(module, search->name));
}

/* In the runtime that handles exceptions in the caller's frames. If the loader has not bound the
 * caller's object to one, it may hold its own. */
static bool look_near(const void *caller, struct search *search)
{
    struct object object;
    if (!objects_find_holder(caller, &object))
        return false;
    void *personality = object_binding_of(&object, PERSONALITY);
    if (personality)
        return objects_find_holder(personality, &object) && look_in(&object, search);
    return look_in(&object, search) || (search->may_be_hidden && look_in_file(caller, search));
}

/* Or else in the first. */
static void *find_for(const void *caller, struct search search)
{
    if (!look_near(caller, &search))
        objects_visit(look_in, &search);
    return search.found;
}

/* All from one runtime: not a program's copy of its data, nor a sanitizer's wrapper. */
static void *find_in_runtime(const char *name, const void *caller)
{
    return find_for(caller, (struct search){name, ALLOCATE_EXCEPTION, true, NULL});
}

new_handler *cxx_new_handler(const void *caller)
{
    new_handler *(*get)(void) = (new_handler * (*)(void))
        find_for(caller, (struct search){GET_NEW_HANDLER, GET_NEW_HANDLER, true, NULL});
    return get ? get() : NULL;
}

/* By the Itanium ABI. The object is only a pointer into its class's table, past two words of
 * header; it needs no destructor. libc++ tells types apart by address, so the type is the one that
 * the table names, which the loader has bound. */
static void throw_if_possible(const void *caller)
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
}

/* A hidden libstdc++ catches what the system's throws. */
void cxx_throw_bad_alloc(const void *caller)
{
    throw_if_possible(caller);
    __typeof__(&dlopen) open_library = (__typeof__(open_library))objects_find_after_ours("dlopen");
    if (open_library && open_library("libstdc++.so.6", RTLD_LAZY))
        throw_if_possible(NULL);
    quiet_warn(
        "multiheap: operator new is out of memory, and no C++ runtime offers std::bad_alloc\n");
    abort();
}

void *cxx_own_operator(const char *name, const void *caller)
{
    return find_for(caller, (struct search){name, GET_NEW_HANDLER, false, NULL});
}
