#include "src/trace/stacks/symbols.h"

#include <string.h>

#include "heaps/face/engine.h"
#include "src/trace/stacks/elf_file.h"
#include "src/trace/stacks/sort.h"

struct symbol_index {
    struct elf_symbols symbols;
    size_t count;
    struct keyed functions[]; /* address, and number in `symbols` */
};

static struct symbol_index no_symbols;

static size_t index_size(size_t symbols)
{
    return sizeof(struct symbol_index) + symbols * sizeof(struct keyed);
}

static struct symbol_index *build_index(const struct module *module)
{
    struct elf_file file;
    if (!module_map_file(module, &file))
        return &no_symbols;
    struct elf_symbols symbols = elf_symbols(&file);
    struct symbol_index *index = os_map(NULL, index_size(symbols.count));
    if (!index) {
        elf_unmap(&file);
        return &no_symbols;
    }
    index->symbols = symbols;
    for (size_t i = 0; i < symbols.count; i++) {
        if (elf_function_name(&symbols, i) && symbols.items[i].st_size > 0)
            index->functions[index->count++] = (struct keyed){symbols.items[i].st_value, i};
    }
    sort_keyed(index->functions, index->count);
    return index;
}

/* Of a function's aliases, "strdup" says more than "__strdup". */
static bool is_plainer(const char *name, const char *other)
{
    return strspn(name, "_") < strspn(other, "_") ||
           (strspn(name, "_") == strspn(other, "_") && strlen(name) < strlen(other));
}

static const struct symbol_index *index_of(struct module *module)
{
    struct symbol_index *index = LOAD_ACQUIRE(module->symbols);
    if (!index) {
        index = build_index(module);
        STORE_RELEASE(module->symbols, index);
    }
    return index;
}

void *symbol_named(struct module *module, const char *name)
{
    const struct symbol_index *index = index_of(module);
    for (size_t i = 0; i < index->symbols.count; i++) {
        const char *candidate = elf_defined_name(&index->symbols, i);
        if (candidate && strcmp(candidate, name) == 0)
            return (void *)(module->bias + index->symbols.items[i].st_value);
    }
    return NULL;
}

struct symbol symbol_at(struct module *module, uintptr_t address)
{
    const struct symbol_index *index = index_of(module);
    address -= module->bias;
    struct symbol best = {NULL, 0};
    size_t before = count_keys_up_to(index->functions, index->count, address);
    for (size_t i = before;
         i-- > 0 && index->functions[i].key == index->functions[before - 1].key;) {
        struct keyed function = index->functions[i];
        const char *name = elf_function_name(&index->symbols, function.value);
        if (name && address - function.key < index->symbols.items[function.value].st_size &&
            (!best.name || is_plainer(name, best.name)))
            best = (struct symbol){name, address - function.key};
    }
    return best;
}
