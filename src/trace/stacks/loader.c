#include "src/trace/stacks/loader.h"

#include <dlfcn.h>
#include <link.h>
#include <sys/auxv.h>

#include "src/trace/stacks/hash.h"

#if defined(DLFO_EH_SEGMENT_TYPE) && !defined(WITHOUT_DL_FIND_OBJECT)

bool loader_is_quick(void)
{
    return true;
}

static bool ask_loader(uintptr_t address, struct loaded *loaded)
{
    struct dl_find_object found;
    if (_dl_find_object((void *)address, &found) != 0 || !found.dlfo_link_map)
        return false;
    *loaded = (struct loaded){.start = (uintptr_t)found.dlfo_map_start,
                              .end = (uintptr_t)found.dlfo_map_end,
                              .bias = found.dlfo_link_map->l_addr,
                              .eh_frame_hdr = found.dlfo_eh_frame,
                              .name = found.dlfo_link_map->l_name};
    return true;
}

uint64_t loader_unloads(void)
{
    return 0;
}

void loader_after_fork_in_child(void)
{
}

#else

static uint64_t unloads;
static int threads_asking;
/* glibc's fork does not reset the lock that dl_iterate_phdr holds. */
static bool lock_is_lost;

bool loader_is_quick(void)
{
    return false;
}

struct search {
    uintptr_t address;
    struct loaded *result;
};

static int visit(struct dl_phdr_info *object, size_t size, void *context)
{
    (void)size;
    const struct search *search = context;
    STORE(unloads, object->dlpi_subs);
    bool is_program = (uintptr_t)object->dlpi_phdr == getauxval(AT_PHDR), holds_address = false;
    struct loaded loaded = {.start = UINTPTR_MAX,
                            .bias = object->dlpi_addr,
                            .name = is_program ? "" : object->dlpi_name};
    for (size_t i = 0; i < object->dlpi_phnum; i++) {
        const Elf64_Phdr *segment = &object->dlpi_phdr[i];
        uintptr_t start = loaded.bias + segment->p_vaddr;
        if (segment->p_type == PT_GNU_EH_FRAME)
            loaded.eh_frame_hdr = (const void *)start;
        if (segment->p_type != PT_LOAD)
            continue;
        holds_address |= search->address - start < segment->p_memsz;
        loaded.start = min_size(loaded.start, start);
        loaded.end = max_size(loaded.end, start + segment->p_memsz);
    }
    *search->result = loaded;
    return holds_address;
}

static bool ask_loader(uintptr_t address, struct loaded *loaded)
{
    if (lock_is_lost)
        return false;
    __atomic_add_fetch(&threads_asking, 1, __ATOMIC_SEQ_CST);
    bool found = dl_iterate_phdr(visit, &(struct search){address, loaded});
    __atomic_sub_fetch(&threads_asking, 1, __ATOMIC_SEQ_CST);
    return found;
}

uint64_t loader_unloads(void)
{
    return LOAD(unloads);
}

void loader_after_fork_in_child(void)
{
#ifdef __GLIBC__
    lock_is_lost |= threads_asking > 0 || _r_debug.r_state != RT_CONSISTENT;
#endif
}

#endif

static bool constructors_have_begun;

__attribute__((constructor(101))) static void note_constructors(void)
{
    STORE(constructors_have_begun, true);
}

bool loader_is_ready(void)
{
    return likely(LOAD(constructors_have_begun)) || getauxval(AT_BASE) != 0;
}

bool loader_find(uintptr_t address, struct loaded *loaded)
{
    if (!loader_is_ready() || !ask_loader(address, loaded))
        return false;
    if (!loaded->name)
        loaded->name = "";
    uint64_t place =
        hash_word(hash_word(loaded->start, loaded->end), (uintptr_t)loaded->eh_frame_hdr);
    loaded->identity = hash_bytes(place, loaded->name, strlen(loaded->name));
    return true;
}

bool loaded_holds_libc(const struct loaded *loaded)
{
    return loaded_holds(loaded, (uintptr_t)getauxval);
}

bool loaded_is_our_library(const struct loaded *loaded)
{
    return loaded_holds(loaded, (uintptr_t)loader_find) && strstr(loaded->name, "libmultiheap.so");
}
