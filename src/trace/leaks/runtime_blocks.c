#include "src/trace/leaks/runtime_blocks.h"

#include <elf.h>
#include <stdio.h>
#include <string.h>

#include "src/trace/stacks/readable.h"
#include "src/trace/stacks/stack.h"
#include "src/trace/stacks/symbols.h"

#define MAX_ROOTS 64

/* All of these are prefixes. */
static const char *const loaders[] = {"ld-linux", "ld64.so", "ld-2.", NULL};
static const char *const loader_functions[] = {"_dl_", "allocate_dtv", NULL}; /* if it is static */
static const char *const libraries[] = {"libc.so.",     "libc-2.",     "libpthread", "libdl.so",
                                        "libresolv.so", "libnss_",     "libstdc++.", "libc++.",
                                        "libc++abi.",   "libgcc_s.so", NULL};
static const char *const keeping_functions[] = {
    /* For a thread. */
    "dlopen", "dlmopen", "dlsym", "dlvsym", "dlerror", "strerror", "strsignal",
    "pthread_setspecific", "__cxa_thread_atexit", "__res_", "__resolv_", "__libc_alloc_buffer",
    /* In a static program. */
    "_IO_file_doallocate", "_IO_wfile_doallocate", "_dl_", "_dlfo_", "allocate_dtv", "_nl_",
    "__gconv_", "add_alias2", "setlocale", "read_alias_file", "new_composite_name",
    "tzset_internal", "__tzfile_", "__tzstring", "__new_exitfn", "__add_to_environ",
    "_GLOBAL__sub_I_eh_alloc", NULL};
/* Through these, libc may be calling itself. */
static const char *const inner_functions[] = {"__",       "_IO_",    "strdup", "strndup",
                                              "asprintf", "tsearch", NULL};

static bool starts_with_any(const char *text, const char *const *prefixes)
{
    while (*prefixes && strncmp(text, *prefixes, strlen(*prefixes)) != 0)
        prefixes++;
    return *prefixes;
}

static bool is_among(const struct module *module, const char *const *names)
{
    if (!module || module->is_program)
        return false;
    const char *slash = strrchr(module->path, '/');
    return starts_with_any(slash ? slash + 1 : module->path, names);
}

bool runtime_is_loaders_stack(uint32_t stack)
{
    const uintptr_t *frames;
    struct module *module = stack_frames(stack, &frames) > 0 ? stack_module(stack, 0) : NULL;
    const char *name = module && module->is_static ? symbol_at(module, frames[0] - 1).name : NULL;
    return name ? starts_with_any(name, loader_functions) : is_among(module, loaders);
}

bool runtime_keeps_blocks_of(uint32_t stack)
{
    const uintptr_t *frames;
    unsigned depth = stack_frames(stack, &frames);
    if (runtime_is_loaders_stack(stack))
        return true;
    for (unsigned i = 0; i < depth; i++) {
        struct module *module = stack_module(stack, i);
        bool in_library = is_among(module, libraries);
        if (!module || !(in_library || module->is_program))
            break;
        const char *name = symbol_at(module, frames[i] - 1).name;
        if (name && (in_library || module->is_static || name[0] == '_') &&
            starts_with_any(name, keeping_functions))
            return true;
        if (!in_library && !(name && starts_with_any(name, inner_functions)))
            break;
    }
    return false;
}

struct roots {
    struct range ranges[MAX_ROOTS];
    size_t count;
};

static void add_variables_of(const struct module *module, struct roots *roots)
{
    struct loaded loaded;
    if (!loader_find(module->start, &loaded) || loaded.identity != module->identity)
        return;
    const Elf64_Ehdr *header = (const Elf64_Ehdr *)module->start;
    if (!is_readable(header, sizeof *header) || memcmp(header->e_ident, ELFMAG, SELFMAG) != 0)
        return;
    const Elf64_Phdr *segments = (const Elf64_Phdr *)(module->start + header->e_phoff);
    if (!is_readable(segments, header->e_phnum * sizeof *segments))
        return;
    for (size_t i = 0; i < header->e_phnum && roots->count < MAX_ROOTS; i++) {
        if (segments[i].p_type == PT_LOAD && (segments[i].p_flags & PF_W))
            roots->ranges[roots->count++] =
                (struct range){module->bias + segments[i].p_vaddr, segments[i].p_memsz};
    }
}

struct search {
    struct block_table *table;
    struct range *pending;
    size_t pending_count, pending_room;
};

static bool was_allocated_by_runtime(const struct record *record)
{
    const struct module *caller = record->stack == NO_STACK ? NULL : stack_module(record->stack, 0);
    return is_among(caller, libraries) || is_among(caller, loaders);
}

static void scan(struct search *search, struct range range)
{
    if (!is_readable((void *)range.start, range.size))
        return;
    uintptr_t end = range.start + range.size, word;
    for (uintptr_t at = round_up(range.start, sizeof word); at + sizeof word <= end;
         at += sizeof word) {
        memcpy(&word, (void *)at, sizeof word);
        struct record *record = block_table_find(search->table, (void *)word);
        if (!record && word % 2) /* tsearch keeps a node's colour in a pointer's low bit */
            record = block_table_find(search->table, (void *)(word - 1));
        if (!record || record->is_runtimes || !was_allocated_by_runtime(record))
            continue;
        record->is_runtimes = true;
        if (search->pending_count < search->pending_room)
            search->pending[search->pending_count++] =
                (struct range){(uintptr_t)record->block, record->size};
    }
}

#ifdef __GLIBC__
extern FILE *_IO_list_all __attribute__((weak));

/* New streams go to the front of the list, so the standard ones come last. */
static void unmark_open_streams(struct block_table *table)
{
    struct record *record = &_IO_list_all ? block_table_find(table, _IO_list_all) : NULL;
    while (record && record->is_runtimes && record->size >= sizeof(FILE)) {
        record->is_runtimes = false;
        record = block_table_find(table, ((const FILE *)record->block)->_chain);
    }
}
#endif

static void mark_from(struct block_table *table, void *context)
{
    const struct roots *roots = context;
    struct search search = {.table = table, .pending_room = 1 << 18};
    size_t size = search.pending_room * sizeof *search.pending;
    search.pending = os_map(NULL, size);
    if (!search.pending)
        return;
    for (size_t i = 0; i < roots->count; i++)
        scan(&search, roots->ranges[i]);
    while (search.pending_count > 0)
        scan(&search, search.pending[--search.pending_count]);
    os_unmap(search.pending, size);
#ifdef __GLIBC__
    unmark_open_streams(table);
#endif
}

void runtime_mark_blocks(struct block_table *table)
{
    struct roots roots = {.count = 0};
    for (const struct module *module = modules_known(); module; module = module->next) {
        if (is_among(module, libraries))
            add_variables_of(module, &roots);
    }
    block_table_hold(table, mark_from, &roots);
}
