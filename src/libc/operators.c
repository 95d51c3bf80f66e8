/* C++'s operator new and delete, by their mangled names. Only the shared library has them.
 *
 * The standard builds each form on a simpler one, and the runtimes build the simplest on malloc and
 * free. A program may replace any of these. If it has replaced none, every form takes the fast path
 * directly; otherwise each calls the one below it, whoever defines that.
 *
 * The size that a sized delete gives is of no use to the fast path, which must find the block's
 * slab anyway to check the pointer. Only catch_overflow looks at it. */
#include <stdlib.h>
#include <sys/auxv.h>

#include "src/debug/matching.h"
#include "src/dispatch/cached.h"
#include "src/exports/export.h"
#include "src/libc/cxx_runtime.h"
#include "src/linkage/objects.h"
#include "src/startup/startup.h"

#define HOT __attribute__((hot))
#define NOTHROW "RKSt9nothrow_t"
#define ALIGNED "St11align_val_t"

enum form {
    MALLOC,
    ALIGNED_ALLOC,
    FREE,
    NEW,
    NEW_ARRAY,
    NEW_ALIGNED,
    NEW_ARRAY_ALIGNED,
    DELETE,
    DELETE_ARRAY,
    DELETE_ALIGNED,
    DELETE_ARRAY_ALIGNED,
    /* Added to an operator: its replacement in a library that was loaded after ours. */
    HIDDEN,
    FORMS = 2 * HIDDEN
};

/* Not pointers, which every process would have to relocate. */
static const char form_names[HIDDEN][24] = {
    [MALLOC] = "malloc",
    [ALIGNED_ALLOC] = "aligned_alloc",
    [FREE] = "free",
    [NEW] = "_Znwm",
    [NEW_ARRAY] = "_Znam",
    [NEW_ALIGNED] = "_Znwm" ALIGNED,
    [NEW_ARRAY_ALIGNED] = "_Znam" ALIGNED,
    [DELETE] = "_ZdlPv",
    [DELETE_ARRAY] = "_ZdaPv",
    [DELETE_ALIGNED] = "_ZdlPv" ALIGNED,
    [DELETE_ARRAY_ALIGNED] = "_ZdaPv" ALIGNED,
};

/* No form is built on these. */
static const char outer_names[][40] = {
    "_Znwm" NOTHROW,  "_Znam" NOTHROW,  "_Znwm" ALIGNED NOTHROW,  "_Znam" ALIGNED NOTHROW,
    "_ZdlPvm",        "_ZdaPvm",        "_ZdlPvm" ALIGNED,        "_ZdaPvm" ALIGNED,
    "_ZdlPv" NOTHROW, "_ZdaPv" NOTHROW, "_ZdlPv" ALIGNED NOTHROW, "_ZdaPv" ALIGNED NOTHROW,
};

static void *replacements[FORMS];
static bool replacements_are_known, is_direct, is_matched;

struct hidden_search {
    const char *name;
    void *found;
    bool is_past_ours;
};

/* What follows the loader may be out of the process's common scope, and may be unloaded. */
static bool look_past_ours(const struct object *object, void *context)
{
    struct hidden_search *search = context;
    void *found = search->is_past_ours ? object_find(object, search->name) : NULL;
    search->is_past_ours |= object_is_ours(object);
    if (found && !object_find(object, "malloc") && !object_find(object, GET_NEW_HANDLER) &&
        !object_find(object, "_ZSt17__throw_bad_allocv"))
        search->found = found;
    return found || (object->bias && object->bias == getauxval(AT_BASE));
}

/* What would serve as the operator without us, if that is a replacement in one of the program's
 * libraries; or NULL. A runtime's does not count, nor that of an allocator whose malloc we hide. */
static void *hidden_replacement(const char *name)
{
    struct hidden_search search = {.name = name};
    objects_visit(look_past_ours, &search);
    return search.found;
}

static COLD bool any_outer_form_is_replaced(void)
{
    for (size_t index = 0; index < sizeof outer_names / sizeof *outer_names; index++) {
        if (objects_find_before_ours(outer_names[index]) || hidden_replacement(outer_names[index]))
            return true;
    }
    return false;
}

/* Threads that race here store the same values. */
__attribute__((constructor)) static void find_replacements(void)
{
    bool any = false;
    for (int form = 0; form < FORMS; form++) {
        void *found = form < HIDDEN          ? objects_find_before_ours(form_names[form])
                      : form > HIDDEN + FREE ? hidden_replacement(form_names[form - HIDDEN])
                                             : NULL;
        STORE(replacements[form], found);
        any |= found != NULL;
    }
    /* A replacement may rightly pair any form with any other, or with malloc and free. */
    startup_ensure();
    bool matches = matching_is_on() && !any && !any_outer_form_is_replaced();
    STORE(is_matched, matches);
    STORE_RELEASE(replacements_are_known, true);
    STORE(is_direct, !any && !matches);
}

static void *replacement_of(enum form form)
{
    if (unlikely(!LOAD_ACQUIRE(replacements_are_known)))
        find_replacements();
    return LOAD(replacements[form]);
}

/* Where a call goes if that form is not replaced. */
static enum form form_below(enum form form)
{
    if (form < HIDDEN)
        return form + HIDDEN;
    form -= HIDDEN;
    switch (form) {
    case NEW_ARRAY:
    case NEW_ARRAY_ALIGNED:
    case DELETE_ARRAY:
    case DELETE_ARRAY_ALIGNED:
        return form - 1;
    case NEW:
        return MALLOC;
    case NEW_ALIGNED:
        return ALIGNED_ALLOC;
    default:
        return FREE;
    }
}

/* The first that is replaced, from `form` down; or else the lowest. */
static enum form first_replaced(enum form form)
{
    while (form > FREE && !replacement_of(form))
        form = form_below(form);
    return form;
}

/* An `alignment` is 0 in the forms that have none. */
static void *try_allocate(size_t size, size_t alignment)
{
    if (!alignment) {
        void *(*other)(size_t) = (void *(*)(size_t))replacement_of(MALLOC);
        return other ? other(max_size(size, 1)) : malloc(size);
    }
    void *(*other)(size_t, size_t) = (void *(*)(size_t, size_t))replacement_of(ALIGNED_ALLOC);
    if (!other)
        return aligned_alloc(alignment, size);
    size = max_size(size, 1);
    alignment = max_size(alignment, sizeof(void *));
    return round_up(size, alignment) < size ? NULL : other(alignment, round_up(size, alignment));
}

static void *noted(void *block, size_t alignment, enum family family)
{
    if (unlikely(LOAD(is_matched)) && block)
        matching_note_new(block, family, alignment);
    return block;
}

/* Does what a call to `form` would. */
static NOINLINE void *new_slowly(size_t size, size_t alignment, enum form form, enum family family,
                                 const void *caller)
{
    form = first_replaced(form);
    if (form > FREE)
        return alignment ? ((void *(*)(size_t, size_t))replacement_of(form))(size, alignment)
                         : ((void *(*)(size_t))replacement_of(form))(size);
    void *block;
    while (!(block = try_allocate(size, alignment))) {
        new_handler *handler = cxx_new_handler(caller);
        if (!handler)
            cxx_throw_bad_alloc(caller);
        handler();
    }
    return noted(block, alignment, family);
}

/* C cannot catch what a handler or a replacement throws, so the runtime's own form is asked to. */
static NOINLINE void *new_slowly_without_throwing(size_t size, size_t alignment, const void *tag,
                                                  enum form form, const char *name,
                                                  enum family family, const void *caller)
{
    /* Kept only for a program with a replacement, whose runtime is never unloaded. */
    static void *catchers[FORMS];
    void *catcher = LOAD(catchers[form]);
    if (first_replaced(form) <= FREE) {
        void *block = try_allocate(size, alignment);
        if (block || !cxx_new_handler(caller))
            return noted(block, alignment, family);
        catcher = cxx_own_operator(name, caller);
    } else if (!catcher) {
        STORE(catchers[form], catcher = cxx_own_operator(name, caller));
    }
    if (!catcher)
        return first_replaced(form) > FREE ? new_slowly(size, alignment, form, family, caller)
                                           : NULL;
    void *block = alignment
                      ? ((void *(*)(size_t, size_t, const void *))catcher)(size, alignment, tag)
                      : ((void *(*)(size_t, const void *))catcher)(size, tag);
    return noted(block, alignment, family);
}

static NOINLINE void delete_slowly(void *block, size_t size, size_t alignment, enum form form,
                                   enum family family, bool has_size)
{
    form = first_replaced(form);
    void *other = replacement_of(form);
    if (unlikely(LOAD(is_matched)) &&
        !matching_allows(block, (struct release){family, has_size, size, alignment}))
        return;
    if (!other)
        free(block);
    else if (form % HIDDEN >= DELETE_ALIGNED)
        ((void (*)(void *, size_t))other)(block, alignment);
    else
        ((void (*)(void *))other)(block);
}

ALWAYS_INLINE bool new_quickly(size_t size, size_t alignment, void **block)
{
    return likely(LOAD_OPERAND(is_direct)) &&
           likely(cached_allocate(fast_locals.cache,
                                  alignment ? fast_size_for_alignment(size, alignment) : size, size,
                                  block, CALLER));
}

ALWAYS_INLINE void delete_by(void *block, size_t size, size_t alignment, enum form form,
                             enum family family, bool has_size)
{
    if (likely(LOAD_OPERAND(is_direct)))
        free(block);
    else
        delete_slowly(block, size, alignment, form, family, has_size);
}

/* A form that can be replaced goes on to what comes after it: a replacement may have called it,
 * having found it with RTLD_NEXT. */
// NOLINTBEGIN(bugprone-macro-parentheses)
#define DEFINE_NEW(function, name, parameters, alignment, form, family) \
    void *function parameters __asm__(name);                            \
    EXPORT HOT void *function parameters                                \
    {                                                                   \
        void *block;                                                    \
        return new_quickly(size, alignment, &block)                     \
                   ? block                                              \
                   : new_slowly(size, alignment, form, family, CALLER); \
    }

#define DEFINE_NOTHROW_NEW(function, name, parameters, alignment, form, family)            \
    void *function parameters __asm__(name);                                               \
    EXPORT void *function parameters                                                       \
    {                                                                                      \
        void *block;                                                                       \
        return new_quickly(size, alignment, &block)                                        \
                   ? block                                                                 \
                   : new_slowly_without_throwing(size, alignment, tag, form, name, family, \
                                                 CALLER);                                  \
    }

#define DEFINE_DELETE(function, name, parameters, alignment, form, family) \
    void function parameters __asm__(name);                                \
    EXPORT HOT void function parameters                                    \
    {                                                                      \
        delete_by(block, 0, alignment, form, family, false);               \
    }

#define DEFINE_SIZED_DELETE(function, name, parameters, alignment, form, family) \
    void function parameters __asm__(name);                                      \
    EXPORT HOT void function parameters                                          \
    {                                                                            \
        delete_by(block, size, alignment, form, family, true);                   \
    }
// NOLINTEND(bugprone-macro-parentheses)

#define UNUSED __attribute__((unused))

DEFINE_NEW(new_one, "_Znwm", (size_t size), 0, HIDDEN + NEW, FAMILY_NEW)
DEFINE_NEW(new_array, "_Znam", (size_t size), 0, HIDDEN + NEW_ARRAY, FAMILY_NEW_ARRAY)
DEFINE_NEW(new_aligned, "_Znwm" ALIGNED, (size_t size, size_t alignment), alignment,
           HIDDEN + NEW_ALIGNED, FAMILY_NEW)
DEFINE_NEW(new_array_aligned, "_Znam" ALIGNED, (size_t size, size_t alignment), alignment,
           HIDDEN + NEW_ARRAY_ALIGNED, FAMILY_NEW_ARRAY)

DEFINE_NOTHROW_NEW(new_one_nothrow, "_Znwm" NOTHROW, (size_t size, const void *tag), 0, NEW,
                   FAMILY_NEW)
DEFINE_NOTHROW_NEW(new_array_nothrow, "_Znam" NOTHROW, (size_t size, const void *tag), 0, NEW_ARRAY,
                   FAMILY_NEW_ARRAY)
DEFINE_NOTHROW_NEW(new_aligned_nothrow, "_Znwm" ALIGNED NOTHROW,
                   (size_t size, size_t alignment, const void *tag), alignment, NEW_ALIGNED,
                   FAMILY_NEW)
DEFINE_NOTHROW_NEW(new_array_aligned_nothrow, "_Znam" ALIGNED NOTHROW,
                   (size_t size, size_t alignment, const void *tag), alignment, NEW_ARRAY_ALIGNED,
                   FAMILY_NEW_ARRAY)

DEFINE_DELETE(delete_one, "_ZdlPv", (void *block), 0, HIDDEN + DELETE, FAMILY_NEW)
DEFINE_SIZED_DELETE(delete_sized, "_ZdlPvm", (void *block, size_t size), 0, DELETE, FAMILY_NEW)
DEFINE_DELETE(delete_nothrow, "_ZdlPv" NOTHROW, (void *block, UNUSED const void *tag), 0, DELETE,
              FAMILY_NEW)
DEFINE_DELETE(delete_array, "_ZdaPv", (void *block), 0, HIDDEN + DELETE_ARRAY, FAMILY_NEW_ARRAY)
DEFINE_SIZED_DELETE(delete_array_sized, "_ZdaPvm", (void *block, size_t size), 0, DELETE_ARRAY,
                    FAMILY_NEW_ARRAY)
DEFINE_DELETE(delete_array_nothrow, "_ZdaPv" NOTHROW, (void *block, UNUSED const void *tag), 0,
              DELETE_ARRAY, FAMILY_NEW_ARRAY)
DEFINE_DELETE(delete_aligned, "_ZdlPv" ALIGNED, (void *block, size_t alignment), alignment,
              HIDDEN + DELETE_ALIGNED, FAMILY_NEW)
DEFINE_SIZED_DELETE(delete_aligned_sized, "_ZdlPvm" ALIGNED,
                    (void *block, size_t size, size_t alignment), alignment, DELETE_ALIGNED,
                    FAMILY_NEW)
DEFINE_DELETE(delete_aligned_nothrow, "_ZdlPv" ALIGNED NOTHROW,
              (void *block, size_t alignment, UNUSED const void *tag), alignment, DELETE_ALIGNED,
              FAMILY_NEW)
DEFINE_DELETE(delete_array_aligned, "_ZdaPv" ALIGNED, (void *block, size_t alignment), alignment,
              HIDDEN + DELETE_ARRAY_ALIGNED, FAMILY_NEW_ARRAY)
DEFINE_SIZED_DELETE(delete_array_aligned_sized, "_ZdaPvm" ALIGNED,
                    (void *block, size_t size, size_t alignment), alignment, DELETE_ARRAY_ALIGNED,
                    FAMILY_NEW_ARRAY)
DEFINE_DELETE(delete_array_aligned_nothrow, "_ZdaPv" ALIGNED NOTHROW,
              (void *block, size_t alignment, UNUSED const void *tag), alignment,
              DELETE_ARRAY_ALIGNED, FAMILY_NEW_ARRAY)
