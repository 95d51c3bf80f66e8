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
    const struct wrapper *wrappers;
    struct object ours;
    bool has_ours, is_refused;
};

/* The symbol table may share a page with code that is running. */
static bool set_writable(const struct object *libc, bool writable)
{
    const Elf64_Phdr *segment = object_segment_at(libc, libc->symbols);
    uintptr_t first = libc->bias + segment->p_vaddr, start = first & -getauxval(AT_PAGESZ);
    int access =
        PROT_READ | (segment->p_flags & PF_X ? PROT_EXEC : 0) | (writable ? PROT_WRITE : 0);
    return (segment->p_flags & PF_W) ||
           mprotect((void *)start, first + segment->p_memsz - start, access) == 0;
}

/* A value is relative to its object, and the sum may wrap. */
static void redirect(const struct object *libc, const struct object *ours, const char *name)
{
    uintptr_t target = (uintptr_t)object_find(ours, name);
    for (Elf64_Sym *symbol = NULL; (symbol = object_next_definition(libc, name, symbol));)
        __atomic_store_n(&symbol->st_value, target - libc->bias, __ATOMIC_RELAXED);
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
    if (!pair->has_ours || (pair->is_refused = !set_writable(object, true)))
        return true;
    for (const char *name = names; *name; name += strlen(name) + 1)
        redirect(object, &pair->ours, name);
    for (const struct wrapper *wrapper = pair->wrappers; wrapper->name; wrapper++) {
        if (wrapper->next == object_find(object, wrapper->name))
            redirect(object, &pair->ours, wrapper->name);
    }
    set_writable(object, false);
    return true;
}

bool redirect_libc_allocator(const struct wrapper *wrappers)
{
    struct pair pair = {.wrappers = wrappers};
    objects_visit(visit, &pair);
    return !pair.is_refused;
}
