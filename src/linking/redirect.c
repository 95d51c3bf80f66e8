#include "src/linking/redirect.h"

#include <string.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/syscall.h>

#include "heaps/face/engine.h"
#include "src/linking/objects.h"

static const char names[] =
    "malloc\0free\0calloc\0realloc\0reallocarray\0posix_memalign\0aligned_alloc\0memalign\0valloc\0"
    "pvalloc\0cfree\0free_sized\0free_aligned_sized\0malloc_usable_size\0mallopt\0mallinfo\0"
    "mallinfo2\0malloc_trim\0malloc_stats\0malloc_info\0__libc_malloc\0__libc_free\0__libc_calloc\0"
    "__libc_realloc\0__libc_reallocarray\0__libc_memalign\0__libc_valloc\0__libc_pvalloc\0"
    "__libc_mallopt\0__libc_mallinfo\0";

static const char wrapped_names[WRAPPED_COUNT][20] = {"__register_atfork", "popen"};

void *redirect_original(enum wrapped function)
{
    static void *originals[WRAPPED_COUNT];
    void *none = NULL;
    /* The first stays: a later search could come after the redirection, and find ours. */
    if (unlikely(!LOAD(originals[function])))
        __atomic_compare_exchange_n(&originals[function], &none,
                                    objects_find_after_ours(wrapped_names[function]), false,
                                    __ATOMIC_RELAXED, __ATOMIC_RELAXED);
    return LOAD(originals[function]);
}

/* What the loader adds to the protection of the object's code. */
static int branch_protection(const struct object *object)
{
#ifdef __aarch64__
    const uint32_t features = 0xc0000000, has_landing_pads = 1, properties_note = 5;
    const unsigned long processor_checks_them = 1 << 17;
    size_t size;
    const uint32_t *words = object_note(object, "GNU", properties_note, &size);
    /* A property is a type, a size and a value, padded to 8 bytes. */
    for (size_t at = 0; words && (at + 3) * sizeof *words <= size;
         at += 2 + round_up(words[at + 1], 8) / sizeof *words) {
        if (words[at] == features && (words[at + 2] & has_landing_pads) &&
            (getauxval(AT_HWCAP2) & processor_checks_them))
            return 0x10; /* PROT_BTI */
    }
#endif
    (void)object;
    return 0;
}

struct redirection {
    struct object libc, ours;
    struct object allocator; /* ours, or a copy in the program that serves in its place */
    uintptr_t first, end;    /* of libc's symbols that change */
};

/* The pages may hold code too. They stay executable: another thread may be running it, and a system
 * that keeps writing and executing apart would not give the right back. */
static bool set_writable(const struct redirection *work, bool writable)
{
    const Elf64_Phdr *segment = object_segment_at(&work->libc, work->libc.symbols);
    if (segment->p_flags & PF_W)
        return true;
    uintptr_t start = work->first & -getauxval(AT_PAGESZ);
    int access = PROT_READ | (writable ? PROT_WRITE : 0) |
                 (segment->p_flags & PF_X ? PROT_EXEC | branch_protection(&work->libc) : 0);
    return system_call(SYS_mprotect, (long)start, (long)(work->end - start), access, 0, 0, 0) == 0;
}

typedef void symbol_action(struct redirection *, Elf64_Sym *, const char *name);

static void for_each_version(struct redirection *work, const char *name, symbol_action *act)
{
    for (Elf64_Sym *symbol = NULL; (symbol = object_next_definition(&work->libc, name, symbol));)
        act(work, symbol, name);
}

/* A plugin must pass our wrappers too. But one is redirected only if it goes straight on to libc's:
 * another wrapper between would be led back to it. */
static void for_each_symbol(struct redirection *work, symbol_action *act)
{
    for (const char *name = names; *name; name += strlen(name) + 1)
        for_each_version(work, name, act);
    for (enum wrapped function = 0; function < WRAPPED_COUNT; function++) {
        if (object_segment_at(&work->libc, redirect_original(function)))
            for_each_version(work, wrapped_names[function], act);
    }
}

static void take_in(struct redirection *work, Elf64_Sym *symbol, const char *name)
{
    (void)name;
    work->first = min_size(work->first, (uintptr_t)symbol);
    work->end = max_size(work->end, (uintptr_t)(symbol + 1));
}

/* A value is relative to its object, and the sum may wrap. */
static void redirect(struct redirection *work, Elf64_Sym *symbol, const char *name)
{
    void *target = object_find(&work->allocator, name);
    if (target || (target = object_find(&work->ours, name)))
        STORE(symbol->st_value, (uintptr_t)target - work->libc.bias);
}

static bool find_objects(const struct object *object, void *context)
{
    struct redirection *work = context;
    if (object_is_ours(object))
        work->ours = *object;
    if (!work->allocator.symbols && object_offers_multiheap(object))
        work->allocator = *object;
    if (!object_is_libc(object))
        return false;
    work->libc = *object;
    return true;
}

static bool try_with(symbol_action *act)
{
    for (enum wrapped function = 0; function < WRAPPED_COUNT; function++)
        redirect_original(function);
    struct redirection work = {.first = UINTPTR_MAX};
    if (!objects_visit(find_objects, &work) || !work.ours.symbols)
        return true;
    for_each_symbol(&work, take_in);
    if (!set_writable(&work, true))
        return false;
    for_each_symbol(&work, act);
    set_writable(&work, false);
    return true;
}

bool redirect_libc_allocator(void)
{
    return try_with(redirect);
}

bool redirect_would_be_refused(void)
{
    return !try_with(take_in);
}
