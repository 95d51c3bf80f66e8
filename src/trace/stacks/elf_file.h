/* An ELF file's symbols and sections. Nothing in the file is trusted. */
#ifndef SRC_TRACE_STACKS_ELF_FILE_H
#define SRC_TRACE_STACKS_ELF_FILE_H

#include <elf.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct elf_file {
    const unsigned char *bytes; /* 8-byte aligned */
    size_t size;
};

/* False for anything but a regular file that can be mapped. */
bool elf_map(struct elf_file *, const char *path);
void elf_unmap(struct elf_file *);

/* NULL if there is none, or its contents are not within the file. */
const Elf64_Shdr *elf_section_named(const struct elf_file *, const char *name);

struct elf_symbols {
    const Elf64_Sym *items;
    size_t count;
    const char *names; /* ends in a zero */
    size_t names_size;
};

/* .symtab, or else .dynsym, or else none. */
struct elf_symbols elf_symbols(const struct elf_file *);

/* NULL unless that symbol is a named function or variable that the file defines. */
const char *elf_defined_name(const struct elf_symbols *, size_t index);
/* Likewise, for a function alone. */
const char *elf_function_name(const struct elf_symbols *, size_t index);

#endif
