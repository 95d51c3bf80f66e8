#include "src/trace/stacks/elf_file.h"

#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "heaps/face/engine.h"

/* This runs inside malloc, where libc's open would be a cancellation point, and may be wrapped. */
bool elf_map(struct elf_file *file, const char *path)
{
    long fd = system_call(SYS_openat, AT_FDCWD, (long)path,
                          O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY, 0, 0, 0);
    if (fd < 0)
        return false;
    long size = system_call(SYS_lseek, fd, 0, SEEK_END, 0, 0, 0);
    long start = size > 0 ? system_call(SYS_mmap, 0, size, PROT_READ, MAP_PRIVATE, fd, 0) : -1;
    system_call(SYS_close, fd, 0, 0, 0, 0, 0);
    if (start < 0)
        return false;
    *file = (struct elf_file){(const unsigned char *)start, (size_t)size};
    return true;
}

void elf_unmap(struct elf_file *file)
{
    os_unmap((void *)file->bytes, file->size);
}

static const void *part(const struct elf_file *file, size_t offset, size_t size, size_t alignment)
{
    return offset <= file->size && size <= file->size - offset && offset % alignment == 0
               ? file->bytes + offset
               : NULL;
}

struct sections {
    const Elf64_Shdr *items;
    size_t count;
    size_t names_index;
};

static struct sections sections_of(const struct elf_file *file)
{
    const Elf64_Ehdr *header = part(file, 0, sizeof *header, 1);
    if (!header || memcmp(header->e_ident, ELFMAG, SELFMAG) != 0 ||
        header->e_ident[EI_CLASS] != ELFCLASS64 || header->e_ident[EI_DATA] != ELFDATA2LSB ||
        header->e_shentsize != sizeof(Elf64_Shdr))
        return (struct sections){0};
    const Elf64_Shdr *items =
        part(file, header->e_shoff, header->e_shnum * sizeof *items, _Alignof(Elf64_Shdr));
    return (struct sections){items, items ? header->e_shnum : 0, header->e_shstrndx};
}

static const char *strings_at(const struct elf_file *file, struct sections sections, size_t index,
                              size_t *size)
{
    if (index >= sections.count || sections.items[index].sh_type != SHT_STRTAB)
        return NULL;
    *size = sections.items[index].sh_size;
    const char *strings = part(file, sections.items[index].sh_offset, *size, 1);
    return strings && *size > 0 && strings[*size - 1] == '\0' ? strings : NULL;
}

const Elf64_Shdr *elf_section_named(const struct elf_file *file, const char *name)
{
    struct sections sections = sections_of(file);
    size_t names_size = 0;
    const char *names = strings_at(file, sections, sections.names_index, &names_size);
    for (size_t i = 0; names && i < sections.count; i++) {
        const Elf64_Shdr *section = &sections.items[i];
        if (section->sh_name < names_size && strcmp(names + section->sh_name, name) == 0)
            return part(file, section->sh_offset, section->sh_size, 1) ? section : NULL;
    }
    return NULL;
}

static struct elf_symbols symbols_of_type(const struct elf_file *file, unsigned type)
{
    struct sections sections = sections_of(file);
    for (size_t i = 0; i < sections.count; i++) {
        const Elf64_Shdr *section = &sections.items[i];
        if (section->sh_type != type || section->sh_entsize != sizeof(Elf64_Sym))
            continue;
        struct elf_symbols symbols = {.count = section->sh_size / sizeof(Elf64_Sym)};
        symbols.items = part(file, section->sh_offset, section->sh_size, _Alignof(Elf64_Sym));
        symbols.names = strings_at(file, sections, section->sh_link, &symbols.names_size);
        if (symbols.items && symbols.names)
            return symbols;
    }
    return (struct elf_symbols){0};
}

struct elf_symbols elf_symbols(const struct elf_file *file)
{
    struct elf_symbols symbols = symbols_of_type(file, SHT_SYMTAB);
    return symbols.count > 0 ? symbols : symbols_of_type(file, SHT_DYNSYM);
}

const char *elf_defined_name(const struct elf_symbols *symbols, size_t index)
{
    const Elf64_Sym *symbol = &symbols->items[index];
    int type = ELF64_ST_TYPE(symbol->st_info);
    return (type == STT_FUNC || type == STT_OBJECT) && symbol->st_shndx != SHN_UNDEF &&
                   symbol->st_name < symbols->names_size && symbols->names[symbol->st_name]
               ? symbols->names + symbol->st_name
               : NULL;
}

const char *elf_function_name(const struct elf_symbols *symbols, size_t index)
{
    return ELF64_ST_TYPE(symbols->items[index].st_info) == STT_FUNC
               ? elf_defined_name(symbols, index)
               : NULL;
}
