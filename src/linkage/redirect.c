#include "src/linkage/redirect.h"

#include <string.h>
#include <sys/auxv.h>
#include <sys/mman.h>

#include "src/linkage/objects.h"

static const char names[] =
    "malloc\0free\0calloc\0realloc\0reallocarray\0posix_memalign\0aligned_alloc\0memalign\0valloc\0"
    "pvalloc\0cfree\0free_sized\0free_aligned_sized\0malloc_usable_size\0mallopt\0mallinfo\0"
    "mallinfo2\0malloc_trim\0malloc_stats\0malloc_info\0__libc_malloc\0__libc_free\0__libc_calloc\0"
    "__libc_realloc\0__libc_reallocarray\0__libc_memalign\0__libc_valloc\0__libc_pvalloc\0"
    "__libc_mallopt\0__libc_mallinfo\0";

struct pair {
    struct object ours;
    bool has_ours, is_refused;
};

/* The symbol table may share a page with code that is running. */
static bool set_writable(const struct object *libc, const Elf64_Sym *symbol, bool writable)
{
    const Elf64_Phdr *segment = object_segment_at(libc, symbol);
    uintptr_t page = getauxval(AT_PAGESZ);
    int access = PROT_READ | (segment->p_flags & PF_X ? PROT_EXEC : 0) |
                 (writable || (segment->p_flags & PF_W) ? PROT_WRITE : 0);
    return mprotect((void *)((uintptr_t)&symbol->st_value & -page), page, access) == 0;
}

/* A value is relative to its object, and the sum may wrap. */
static bool redirect(const struct object *libc, const char *name, uintptr_t target)
{
    for (Elf64_Sym *symbol = NULL; (symbol = object_next_definition(libc, name, symbol));) {
        if (symbol->st_value == target - libc->bias)
            continue;
        if (!set_writable(libc, symbol, true))
            return false;
        __atomic_store_n(&symbol->st_value, target - libc->bias, __ATOMIC_RELAXED);
        set_writable(libc, symbol, false);
    }
    return true;
}

/* The loader's lock keeps two threads from doing this at once. */
static bool visit(const struct object *object, void *context)
{
    struct pair *pair = context;
    if (object_is_ours(object)) {
        pair->ours = *object;
        pair->has_ours = true;
    }
    if (!object_is_libc(object))
        return false;
    for (const char *name = names; pair->has_ours && *name; name += strlen(name) + 1)
        pair->is_refused |= !redirect(object, name, (uintptr_t)object_find(&pair->ours, name));
    return true;
}

bool redirect_libc_allocator(void)
{
    struct pair pair = {.has_ours = false};
    objects_visit(visit, &pair);
    return !pair.is_refused;
}
