#include "src/trace/stacks/modules.h"

#include <fcntl.h>
#include <limits.h>
#include <sys/auxv.h>
#include <sys/syscall.h>

#include "heaps/face/engine.h"
#include "src/trace/stacks/arena.h"
#include "src/trace/stacks/elf_file.h"
#include "src/trace/stacks/hash.h"
#include "src/trace/stacks/readable.h"

#define OWN_FILE "/proc/self/exe"
/* The ELF header, the program headers and, as a rule, the build id. */
#define HEADER_BYTES 1024

static struct module *modules;

/* As in "ld.so ./program". OWN_FILE is then the loader. */
static bool was_started_by_hand(const struct module *program)
{
    return !program->is_static && getauxval(AT_BASE) == 0;
}

static void find_path(struct module *module, const char *name)
{
    char *path = module->path;
    size_t length = 0;
    if (module->is_program) {
        if (!was_started_by_hand(module) && system_call(SYS_readlinkat, AT_FDCWD, (long)OWN_FILE,
                                                        (long)path, PATH_MAX - 1, 0, 0) > 0)
            return;
        name = getauxval(AT_EXECFN) ? (const char *)getauxval(AT_EXECFN) : "program";
    }
    if (name[0] != '/' && strchr(name, '/') &&
        system_call(SYS_getcwd, (long)path, PATH_MAX - 2, 0, 0, 0, 0) > 0) {
        length = strlen(path);
        path[length++] = '/';
    }
    memcpy(path + length, name, strnlen(name, PATH_MAX - 1 - length));
}

static uint64_t digest_of_header(const void *header)
{
    return hash_bytes(0, header, HEADER_BYTES) | 1;
}

/* The loader may know only the segment that holds the code, but the headers are before it. */
static uint64_t digest_in_memory(const struct loaded *loaded)
{
    uintptr_t first = loaded->name[0] ? loaded->start : getauxval(AT_PHDR);
    const void *header = (const void *)(first & -GRANULE);
    return is_readable(header, HEADER_BYTES) ? digest_of_header(header) : 0;
}

static bool map_if_same(const struct module *module, const char *path, struct elf_file *file)
{
    if (!elf_map(file, path))
        return false;
    if (file->size >= HEADER_BYTES && digest_of_header(file->bytes) == module->header_digest)
        return true;
    elf_unmap(file);
    return false;
}

bool module_map_file(const struct module *module, struct elf_file *file)
{
    return map_if_same(module, module->path, file) ||
           (module->is_program && map_if_same(module, OWN_FILE, file));
}

/* Placement new never calls malloc, and is only ever on a stack by mistake. */
static bool names_operator_new(const char *name)
{
    return (strncmp(name, "_Znwm", 5) == 0 || strncmp(name, "_Znam", 5) == 0) &&
           strcmp(name + 5, "Pv") != 0 && !strchr(name, '.');
}

static void read_file(struct module *module, bool wants_eh_frame)
{
    struct elf_file file;
    if (!module_map_file(module, &file))
        return;
    const Elf64_Shdr *section = wants_eh_frame ? elf_section_named(&file, ".eh_frame") : NULL;
    if (section && is_readable((void *)(module->bias + section->sh_addr), section->sh_size))
        module->eh_frame = (struct range){module->bias + section->sh_addr, section->sh_size};

    struct elf_symbols symbols = elf_symbols(&file);
    for (size_t i = 0, found = 0; i < symbols.count && found < MAX_OPERATORS; i++) {
        const char *name = elf_function_name(&symbols, i);
        if (name && names_operator_new(name))
            module->operators_new[found++] =
                (struct range){module->bias + symbols.items[i].st_value, symbols.items[i].st_size};
    }
    elf_unmap(&file);
}

/* Threads that race may each add a record, which does no harm. */
struct module *module_of(const struct loaded *loaded)
{
    for (struct module *known = LOAD_ACQUIRE(modules); known; known = known->next) {
        if (known->identity == loaded->identity)
            return known;
    }
    uint32_t handle = arena_allocate(sizeof(struct module) + PATH_MAX);
    if (!handle)
        return NULL;
    struct module *module = arena_at(handle);
    module->identity = loaded->identity;
    module->start = loaded->start;
    module->bias = loaded->bias;
    module->is_program = !loaded->name[0];
    module->is_static = module->is_program && loaded_holds_libc(loaded);
    module->header_digest = digest_in_memory(loaded);
    find_path(module, loaded->name);
    read_file(module, !loaded->eh_frame_hdr);
    module->next = LOAD(modules);
    while (!__atomic_compare_exchange_n(&modules, &module->next, module, true, __ATOMIC_RELEASE,
                                        __ATOMIC_RELAXED)) {
    }
    return module;
}

struct module *module_at(uintptr_t address)
{
    struct loaded loaded;
    return loader_find(address, &loaded) ? module_of(&loaded) : NULL;
}

const struct module *modules_known(void)
{
    return LOAD_ACQUIRE(modules);
}

bool module_has_operator_new_at(const struct module *module, uintptr_t address)
{
    for (size_t i = 0; i < MAX_OPERATORS; i++) {
        if (address - module->operators_new[i].start < module->operators_new[i].size)
            return true;
    }
    return false;
}
