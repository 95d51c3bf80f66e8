#include "src/linking/objects.h"

#include <dlfcn.h>
#include <link.h>
#include <string.h>
#include <sys/auxv.h>

struct walk {
    bool (*visit)(const struct object *, void *context);
    void *context;
};

/* glibc has added the bias to these addresses already, except in the vDSO; musl has not. */
static void *address_in(const struct object *object, const Elf64_Dyn *entry)
{
    uintptr_t value = entry->d_un.d_ptr;
    return (void *)(object_segment_at(object, (void *)value) ? value : value + object->bias);
}

static void read_dynamic_section(struct object *object, const Elf64_Dyn *entry)
{
    for (object->dynamic = entry; entry->d_tag != DT_NULL; entry++) {
        if (entry->d_tag == DT_SYMTAB)
            object->symbols = address_in(object, entry);
        else if (entry->d_tag == DT_STRTAB)
            object->names = address_in(object, entry);
        else if (entry->d_tag == DT_GNU_HASH)
            object->gnu_hash = address_in(object, entry);
        else if (entry->d_tag == DT_HASH)
            object->sysv_hash = address_in(object, entry);
        else if (entry->d_tag == DT_RELA)
            object->relocations = address_in(object, entry);
        else if (entry->d_tag == DT_RELASZ)
            object->relocation_bytes = entry->d_un.d_val;
    }
}

static struct object describe(const char *path, uintptr_t bias, const Elf64_Phdr *segments,
                              size_t count)
{
    struct object object = {
        .path = path ? path : "", .bias = bias, .segments = segments, .segment_count = count};
    for (size_t nth = 0; nth < count; nth++) {
        if (segments[nth].p_type == PT_DYNAMIC)
            read_dynamic_section(&object, (void *)(bias + segments[nth].p_vaddr));
    }
    return object;
}

static int describe_and_visit(struct dl_phdr_info *info, size_t size, void *context)
{
    (void)size;
    const struct walk *walk = context;
    struct object object =
        describe(info->dlpi_name, info->dlpi_addr, info->dlpi_phdr, info->dlpi_phnum);
    return walk->visit(&object, walk->context);
}

bool objects_visit(bool (*visit)(const struct object *, void *context), void *context)
{
    return dl_iterate_phdr(describe_and_visit, &(struct walk){visit, context});
}

struct holder_search {
    const void *address;
    struct object *holder;
};

static bool find_holder(const struct object *object, void *context)
{
    const struct holder_search *search = context;
    *search->holder = *object;
    return object_segment_at(object, search->address) != NULL;
}

bool objects_find_holder(const void *address, struct object *holder)
{
#ifdef DLFO_EH_SEGMENT_TYPE
    struct dl_find_object found;
    if (_dl_find_object((void *)address, &found) != 0 || !found.dlfo_link_map)
        return false;
    const struct link_map *map = found.dlfo_link_map;
    const Elf64_Ehdr *header = found.dlfo_map_start;
    if (!map->l_name[0]) {
        *holder = describe("", map->l_addr, (void *)getauxval(AT_PHDR), getauxval(AT_PHNUM));
        return true;
    }
    if (memcmp(header->e_ident, ELFMAG, SELFMAG) == 0 &&
        header->e_phoff + header->e_phnum * sizeof(Elf64_Phdr) <= getauxval(AT_PAGESZ)) {
        *holder = describe(map->l_name, map->l_addr, (void *)((char *)header + header->e_phoff),
                           header->e_phnum);
        return true;
    }
#endif
    return objects_visit(find_holder, &(struct holder_search){address, holder});
}

static const char *last_part(const char *path)
{
    const char *slash = strrchr(path, '/');
    return slash ? slash + 1 : path;
}

/* Whether an entry with that tag names a file of that name, in whichever directory. */
static bool names_file(const struct object *object, Elf64_Sxword tag, const char *name)
{
    for (const Elf64_Dyn *entry = object->dynamic; entry && entry->d_tag != DT_NULL; entry++) {
        if (entry->d_tag == tag && strcmp(last_part(object->names + entry->d_un.d_val), name) == 0)
            return true;
    }
    return false;
}

struct ancestry {
    struct object object;
    bool is_past_libc, is_needed;
};

/* Stops at the object, or at an earlier one that needs it, which then takes its place. */
static bool find_parent(const struct object *object, void *context)
{
    struct ancestry *ancestry = context;
    if (object->segments == ancestry->object.segments)
        return true;
    ancestry->is_needed = names_file(object, DT_NEEDED, last_part(ancestry->object.path));
    if (ancestry->is_needed)
        ancestry->object = *object;
    ancestry->is_past_libc |= object_is_libc(object);
    return ancestry->is_needed;
}

/* All up to libc did. Nothing that was loaded before a plugin needs it, or it would have been
 * loaded then. */
bool objects_came_with_program(const struct object *object)
{
    struct ancestry ancestry = {.object = *object};
    do {
        ancestry.is_past_libc = ancestry.is_needed = false;
        objects_visit(find_parent, &ancestry);
    } while (ancestry.is_past_libc && ancestry.is_needed);
    return !ancestry.is_past_libc;
}

/* These two give the symbol after `last` among those that hash like the name. 0 starts and ends. */
static uint32_t next_by_gnu_hash(const uint32_t *table, const char *name, uint32_t last)
{
    uint32_t bucket_count = table[0], first_hashed = table[1], hash = 5381;
    const uint32_t *buckets = table + 4 + 2 * (size_t)table[2], *chains = buckets + bucket_count;
    if (last)
        return chains[last - first_hashed] & 1 ? 0 : last + 1;
    for (; *name; name++)
        hash = hash * 33 + (unsigned char)*name;
    /* The filter answers for most objects, from a page that the loader has touched already. */
    const uint64_t *filter = (const uint64_t *)(table + 4);
    uint64_t bits = (uint64_t)1 << hash % 64 | (uint64_t)1 << (hash >> table[3] % 32) % 64;
    return bucket_count && (filter[hash / 64 & (table[2] - 1)] & bits) == bits
               ? buckets[hash % bucket_count]
               : 0;
}

static uint32_t next_by_sysv_hash(const uint32_t *table, const char *name, uint32_t last)
{
    uint32_t bucket_count = table[0], hash = 0;
    const uint32_t *buckets = table + 2, *chains = buckets + bucket_count;
    if (last)
        return chains[last];
    for (; *name; name++) {
        hash = (hash << 4) + (unsigned char)*name;
        hash = (hash ^ ((hash >> 24) & 0xf0)) & 0x0fffffff;
    }
    return bucket_count ? buckets[hash % bucket_count] : 0;
}

Elf64_Sym *object_next_definition(const struct object *object, const char *name,
                                  const Elf64_Sym *last)
{
    if (!object->symbols || !object->names || (!object->gnu_hash && !object->sysv_hash))
        return NULL;
    uint32_t index = last ? (uint32_t)(last - object->symbols) : 0;
    while ((index = object->gnu_hash ? next_by_gnu_hash(object->gnu_hash, name, index)
                                     : next_by_sysv_hash(object->sysv_hash, name, index))) {
        Elf64_Sym *symbol = &object->symbols[index];
        if (symbol->st_shndx != SHN_UNDEF && ELF64_ST_BIND(symbol->st_info) != STB_LOCAL &&
            strcmp(object->names + symbol->st_name, name) == 0)
            return symbol;
    }
    return NULL;
}

void *object_find(const struct object *object, const char *name)
{
    const Elf64_Sym *symbol = object_next_definition(object, name, NULL);
    if (!symbol)
        return NULL;
    uintptr_t address = object->bias + symbol->st_value;
    if (ELF64_ST_TYPE(symbol->st_info) == STT_GNU_IFUNC)
        return ((void *(*)(unsigned long))address)(getauxval(AT_HWCAP));
    return (void *)address;
}

void *object_binding_of(const struct object *object, const char *name)
{
    for (size_t nth = 0; nth < object->relocation_bytes / sizeof(Elf64_Rela); nth++) {
        const Elf64_Rela *entry = &object->relocations[nth];
        size_t index = ELF64_R_SYM(entry->r_info);
        if (index != 0 && strcmp(object->names + object->symbols[index].st_name, name) == 0)
            return *(void **)(object->bias + entry->r_offset);
    }
    return NULL;
}

const Elf64_Phdr *object_segment_at(const struct object *object, const void *address)
{
    for (size_t nth = 0; nth < object->segment_count; nth++) {
        const Elf64_Phdr *segment = &object->segments[nth];
        if (segment->p_type == PT_LOAD &&
            (uintptr_t)address - object->bias - segment->p_vaddr < segment->p_memsz)
            return segment;
    }
    return NULL;
}

const void *object_note(const struct object *object, const char *owner, uint32_t type, size_t *size)
{
    for (size_t nth = 0; nth < object->segment_count; nth++) {
        const Elf64_Phdr *segment = &object->segments[nth];
        const char *start = (const char *)(object->bias + segment->p_vaddr);
        if (segment->p_type != PT_NOTE || !object_segment_at(object, start))
            continue;
        size_t slack = segment->p_align == 8 ? 7 : 3;
        for (size_t at = 0; at + sizeof(Elf64_Nhdr) <= segment->p_memsz;) {
            const Elf64_Nhdr *note = (const Elf64_Nhdr *)(start + at);
            size_t contents = (at + sizeof *note + note->n_namesz + slack) & ~slack;
            *size = note->n_descsz;
            if (contents + *size <= segment->p_memsz && note->n_type == type &&
                note->n_namesz == strlen(owner) + 1 && memcmp(note + 1, owner, note->n_namesz) == 0)
                return start + contents;
            at = (contents + *size + slack) & ~slack;
        }
    }
    return NULL;
}

bool object_offers_multiheap(const struct object *object)
{
    size_t size;
    return object_next_definition(object, "malloc", NULL) &&
           object_note(object, OWN_NOTE_NAME, OWN_NOTE_TYPE, &size);
}

bool object_is_ours(const struct object *object)
{
    return object_segment_at(object, (void *)describe_and_visit) != NULL;
}

bool object_is_libc(const struct object *object)
{
    return object_next_definition(object, "__libc_current_sigrtmin", NULL) &&
           object_next_definition(object, "__libc_start_main", NULL);
}

struct search {
    const char *name;
    void *found;
    bool is_past_ours;
};

/* What was loaded after libc may be out of the process's common scope, and may be unloaded. */
static bool find_unless_ours(const struct object *object, void *context)
{
    struct search *search = context;
    return object_is_ours(object) || (search->found = object_find(object, search->name)) ||
           object_is_libc(object);
}

void *objects_find_before_ours(const char *name)
{
    struct search search = {.name = name};
    objects_visit(find_unless_ours, &search);
    return search.found;
}

bool objects_have_serving_twin(void)
{
    void *serving = objects_find_before_ours("malloc");
    struct object object;
    return serving && objects_visit(find_holder, &(struct holder_search){serving, &object}) &&
           object_offers_multiheap(&object) &&
           objects_visit(find_holder, &(struct holder_search){(void *)find_holder, &object}) &&
           objects_came_with_program(&object);
}

static bool find_past_ours(const struct object *object, void *context)
{
    struct search *search = context;
    if (object_is_ours(object)) {
        search->is_past_ours = true;
        return false;
    }
    return (search->is_past_ours || object_is_libc(object)) &&
           (search->found = object_find(object, search->name));
}

void *objects_find_after_ours(const char *name)
{
    struct search search = {.name = name};
    objects_visit(find_past_ours, &search);
    return search.found;
}

/* The program comes first. Its imports are left out of a GNU hash table, and precede the rest. */
static bool find_import(const struct object *program, void *context)
{
    struct search *search = context;
    const uint32_t *table = program->gnu_hash ? program->gnu_hash : program->sysv_hash;
    for (uint32_t index = 1; table && index < table[1]; index++) {
        Elf64_Sym *symbol = &program->symbols[index];
        if (symbol->st_shndx == SHN_UNDEF &&
            strcmp(program->names + symbol->st_name, search->name) == 0)
            search->found = symbol;
    }
    return true;
}

bool objects_program_imports(const char *name)
{
    struct search search = {.name = name};
    objects_visit(find_import, &search);
    return search.found != NULL;
}
