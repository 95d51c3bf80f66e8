/* C++'s operator new and delete, by their mangled names. Only the shared library has them.
 *
 * If nothing has replaced any of them, they use the thread's cache and free directly. Otherwise,
 * and when the cache has no block, each goes on to the definition that would serve without us: a
 * library's replacement, or the runtime's, which calls malloc. There is none if the program was
 * linked against ours, or if a plugin brings the runtime later. Then, and when catch_overflow must
 * see the calls, each form is built on a simpler one, as in the standard, and the simplest on
 * malloc and free. */
#include <stdlib.h>
#include <string.h>

#include "src/debug/matching.h"
#include "src/entry/cached.h"
#include "src/entry/cxx_runtime.h"
#include "src/linking/export.h"
#include "src/linking/objects.h"
#include "src/process/startup.h"

#define HOT __attribute__((hot))
#define NOTHROW "RKSt9nothrow_t"
#define ALIGNED "St11align_val_t"

/* A form is one of the first five, plus any of the next two; or one of libc's functions. */
enum {
    NEW = 0,
    NOTHROW_NEW = 4,
    DELETE = 8,
    SIZED_DELETE = 12,
    NOTHROW_DELETE = 16,
    WITH_ALIGNMENT = 1,
    OF_ARRAY = 2,
    VARIANTS = WITH_ALIGNMENT + OF_ARRAY,
    OPERATORS = 20,
    MALLOC = OPERATORS,
    ALIGNED_ALLOC,
    FREE,
    FORMS
};

#define FOUR_NAMES(one, array, middle, end) \
    one middle end, one middle ALIGNED end, array middle end, array middle ALIGNED end

/* Not pointers, which every process would have to relocate. */
static const char form_names[FORMS][40] = {
    FOUR_NAMES("_Znw", "_Zna", "m", ""),
    FOUR_NAMES("_Znw", "_Zna", "m", NOTHROW),
    FOUR_NAMES("_Zdl", "_Zda", "Pv", ""),
    FOUR_NAMES("_Zdl", "_Zda", "Pvm", ""),
    FOUR_NAMES("_Zdl", "_Zda", "Pv", NOTHROW),
    "malloc",
    "aligned_alloc",
    "free",
};

/* The definitions that come before ours, and those that ours go on to. */
static void *earlier[FORMS], *later[FORMS];
static bool others_are_known, is_matched;
static bool is_direct; /* nothing has replaced any form, and nothing watches them */

struct survey {
    void *earlier[FORMS], *later[FORMS];
    bool is_past_ours, has_replacement;
};

/* By its name: a library that has a runtime linked in may have replaced that one's operators. */
static bool is_runtime(const struct object *object)
{
    return strstr(object->path, "libstdc++.so") || strstr(object->path, "libc++.so") ||
           strstr(object->path, "libc++abi.so");
}

/* An allocator whose malloc we hide does not get the operators either. */
static bool note_definitions(const struct object *object, void *context)
{
    struct survey *survey = context;
    if (object_is_ours(object)) {
        survey->is_past_ours = true;
        return false;
    }
    if (survey->is_past_ours && object_next_definition(object, "malloc", NULL))
        return false;
    void **found = survey->is_past_ours ? survey->later : survey->earlier;
    bool is_accepted = false;
    for (int form = 0; form < (survey->is_past_ours ? OPERATORS : FORMS); form++) {
        void *definition = found[form] ? NULL : object_find(object, form_names[form]);
        if (!definition)
            continue;
        if (!is_accepted && !objects_came_with_program(object))
            return false;
        is_accepted = true;
        found[form] = definition;
    }
    survey->has_replacement |= is_accepted && !(survey->is_past_ours && is_runtime(object));
    return false;
}

/* Threads that race here store the same values. */
__attribute__((constructor)) static NOINLINE void find_others(void)
{
    struct survey survey = {0};
    objects_visit(note_definitions, &survey);
    /* A replacement may rightly pair any form with any other, or with malloc and free. */
    startup_ensure();
    bool matches = matching_is_on() && !survey.has_replacement;
    for (int form = 0; form < FORMS; form++) {
        STORE(earlier[form], survey.earlier[form]);
        STORE(later[form], matches ? NULL : survey.later[form]);
    }
    STORE(is_matched, matches);
    STORE_RELEASE(others_are_known, true);
    STORE(is_direct, !survey.has_replacement && !matches);
}

/* What the standard builds an operator on. */
static int form_below(int form)
{
    if (form >= SIZED_DELETE)
        return DELETE + (form & VARIANTS);
    if (form >= NOTHROW_NEW && form < DELETE)
        return NEW + (form & VARIANTS);
    if (form & OF_ARRAY)
        return form - OF_ARRAY;
    return form >= DELETE ? FREE : form & WITH_ALIGNMENT ? ALIGNED_ALLOC : MALLOC;
}

struct target {
    int form;
    void *function; /* NULL for our own malloc, aligned_alloc or free */
};

/* The first definition below an operator of ours that has none to go on to. */
static struct target target_of(int form)
{
    struct target target = {form, NULL};
    while (!target.function && target.form < OPERATORS) {
        target.form = form_below(target.form);
        target.function = LOAD(earlier[target.form]);
        if (!target.function)
            target.function = LOAD(later[target.form]);
    }
    return target;
}

/* An `alignment` is 0 in the forms that have none. */
static void *try_allocate(void *other, size_t size, size_t alignment)
{
    if (!other)
        return alignment ? aligned_alloc(alignment, size) : malloc(size);
    size = max_size(size, 1);
    if (!alignment)
        return ((void *(*)(size_t))other)(size);
    alignment = max_size(alignment, sizeof(void *));
    return round_up(size, alignment) < size
               ? NULL
               : ((void *(*)(size_t, size_t))other)(alignment, round_up(size, alignment));
}

static enum family family_of(int form)
{
    return form & OF_ARRAY ? FAMILY_NEW_ARRAY : FAMILY_NEW;
}

static void *noted(void *block, size_t alignment, int form)
{
    if (unlikely(LOAD(is_matched)) && block)
        matching_note_new(block, family_of(form), alignment);
    return block;
}

static void *call_new(void *function, size_t size, size_t alignment)
{
    return alignment ? ((void *(*)(size_t, size_t))function)(size, alignment)
                     : ((void *(*)(size_t))function)(size);
}

static NOINLINE void *new_or_throw(size_t size, size_t alignment, int form, const void *caller)
{
    struct target target = target_of(form);
    if (target.form < OPERATORS)
        return call_new(target.function, size, alignment);
    void *block;
    while (!(block = try_allocate(target.function, size, alignment))) {
        new_handler *handler = cxx_new_handler(caller);
        if (!handler)
            cxx_throw_bad_alloc(caller);
        handler();
    }
    return noted(block, alignment, form);
}

/* C cannot catch what a handler or a replacement throws, so a runtime's own form is asked to. */
static NOINLINE void *new_or_null(size_t size, size_t alignment, const void *tag, int form,
                                  const void *caller)
{
    /* Kept only for a program with a replacement, where every call needs one. */
    static void *catchers[DELETE];
    void *catcher = LOAD(catchers[form]);
    struct target target = target_of(form);
    if (target.form >= OPERATORS) {
        void *block = try_allocate(target.function, size, alignment);
        if (block || !cxx_new_handler(caller))
            return noted(block, alignment, form);
        catcher = cxx_own_operator(form_names[form], caller);
    } else if (!catcher) {
        STORE(catchers[form], catcher = cxx_own_operator(form_names[form], caller));
    }
    if (!catcher)
        return target.form < OPERATORS ? call_new(target.function, size, alignment) : NULL;
    void *block = alignment
                      ? ((void *(*)(size_t, size_t, const void *))catcher)(size, alignment, tag)
                      : ((void *(*)(size_t, const void *))catcher)(size, tag);
    return noted(block, alignment, form);
}

static NOINLINE void delete_by(void *block, size_t size, size_t alignment, int form)
{
    struct target target = target_of(form);
    bool has_size = (form & ~VARIANTS) == SIZED_DELETE;
    if (unlikely(LOAD(is_matched)) &&
        !matching_allows(block, (struct release){family_of(form), has_size, size, alignment}))
        return;
    if (!target.function)
        free(block);
    else if (target.form < OPERATORS && alignment)
        ((void (*)(void *, size_t))target.function)(block, alignment);
    else
        ((void (*)(void *))target.function)(block);
}

/* Another library's constructor may call an operator before ours has run. */
static NOINLINE void *later_definition(int form)
{
    if (unlikely(!LOAD_ACQUIRE(others_are_known)))
        find_others();
    return LOAD(later[form]);
}

ALWAYS_INLINE bool new_directly(size_t size, size_t alignment, void **block)
{
    return likely(LOAD_OPERAND(is_direct)) &&
           likely(cached_allocate(fast_locals.cache,
                                  alignment ? fast_size_for_alignment(size, alignment) : size, size,
                                  block, CALLER));
}

// NOLINTBEGIN(bugprone-macro-parentheses)
#define DEFINE_NEW(function, name, its_form, parameters, arguments, alignment, otherwise) \
    void *function parameters __asm__(name);                                              \
    EXPORT HOT void *function parameters                                                  \
    {                                                                                     \
        const int form = its_form;                                                        \
        void *block;                                                                      \
        if (new_directly(size, alignment, &block))                                        \
            return block;                                                                 \
        __typeof__(&function) next = (__typeof__(next))later_definition(form);            \
        return next ? next arguments : otherwise;                                         \
    }

#define DEFINE_DELETE(function, name, form, parameters, arguments, size, alignment)      \
    static NOINLINE void function##_indirectly parameters                                \
    {                                                                                    \
        void(*next) parameters = (__typeof__(next))later_definition(form);               \
        next ? next arguments : delete_by(block, size, alignment, form);                 \
    }                                                                                    \
    void function parameters __asm__(name);                                              \
    EXPORT HOT void function parameters                                                  \
    {                                                                                    \
        likely(LOAD_OPERAND(is_direct)) ? free(block) : function##_indirectly arguments; \
    }

/* All ten forms for single objects, or for arrays. */
#define DEFINE_FAMILY(prefix, maker, taker, of)                                                    \
    DEFINE_NEW(prefix##_new, maker, NEW + of, (size_t size), (size), 0,                            \
               new_or_throw(size, 0, form, CALLER))                                                \
    DEFINE_NEW(prefix##_new_aligned, maker ALIGNED, NEW + of + WITH_ALIGNMENT,                     \
               (size_t size, size_t alignment), (size, alignment), alignment,                      \
               new_or_throw(size, alignment, form, CALLER))                                        \
    DEFINE_NEW(prefix##_new_nothrow, maker NOTHROW, NOTHROW_NEW + of,                              \
               (size_t size, const void *tag), (size, tag), 0,                                     \
               new_or_null(size, 0, tag, form, CALLER))                                            \
    DEFINE_NEW(prefix##_new_aligned_nothrow, maker ALIGNED NOTHROW,                                \
               NOTHROW_NEW + of + WITH_ALIGNMENT,                                                  \
               (size_t size, size_t alignment, const void *tag), (size, alignment, tag),           \
               alignment, new_or_null(size, alignment, tag, form, CALLER))                         \
    DEFINE_DELETE(prefix##_delete, taker, DELETE + of, (void *block), (block), 0, 0)               \
    DEFINE_DELETE(prefix##_delete_aligned, taker ALIGNED, DELETE + of + WITH_ALIGNMENT,            \
                  (void *block, size_t alignment), (block, alignment), 0, alignment)               \
    DEFINE_DELETE(prefix##_delete_sized, taker "m", SIZED_DELETE + of, (void *block, size_t size), \
                  (block, size), size, 0)                                                          \
    DEFINE_DELETE(                                                                                 \
        prefix##_delete_aligned_sized, taker "m" ALIGNED, SIZED_DELETE + of + WITH_ALIGNMENT,      \
        (void *block, size_t size, size_t alignment), (block, size, alignment), size, alignment)   \
    DEFINE_DELETE(prefix##_delete_nothrow, taker NOTHROW, NOTHROW_DELETE + of,                     \
                  (void *block, const void *tag), (block, tag), 0, 0)                              \
    DEFINE_DELETE(prefix##_delete_aligned_nothrow, taker ALIGNED NOTHROW,                          \
                  NOTHROW_DELETE + of + WITH_ALIGNMENT,                                            \
                  (void *block, size_t alignment, const void *tag), (block, alignment, tag), 0,    \
                  alignment)
// NOLINTEND(bugprone-macro-parentheses)

DEFINE_FAMILY(one, "_Znwm", "_ZdlPv", 0)
DEFINE_FAMILY(array, "_Znam", "_ZdaPv", OF_ARRAY)
