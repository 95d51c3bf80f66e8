/* The dynamic symbols of loaded objects, read from memory. Unlike dlsym this does not allocate,
 * disturb dlerror or wait for another thread's constructors, and it sees RTLD_LOCAL libraries. */
#ifndef SRC_LINKAGE_OBJECTS_H
#define SRC_LINKAGE_OBJECTS_H

#include <elf.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct object {
    uintptr_t bias;
    const Elf64_Phdr *segments;
    size_t segment_count;
    Elf64_Sym *symbols;
    const char *names;
    const uint32_t *gnu_hash, *sysv_hash;
    const Elf64_Rela *relocations;
    size_t relocation_bytes;
};

/* In the order of loading, until `visit` returns true. The loader holds a lock meanwhile. */
bool objects_visit(bool (*visit)(const struct object *, void *context), void *context);

/* The object's next definition of a name, of which each version has one; NULL starts and ends. */
Elf64_Sym *object_next_definition(const struct object *, const char *name, const Elf64_Sym *last);
/* The address of the first, or NULL. */
void *object_find(const struct object *, const char *name);

/* What the loader has bound the object's data reference to a name to, or NULL. */
void *object_binding_of(const struct object *, const char *name);

/* The loaded segment that holds an address, or NULL. */
const Elf64_Phdr *object_segment_at(const struct object *, const void *address);
bool object_is_ours(const struct object *);
bool object_is_libc(const struct object *);

/* A definition that takes the place of ours for the whole process, or NULL. */
void *objects_find_before_ours(const char *name);

/* The definition that ours takes the place of; or libc's, or NULL. */
void *objects_find_after_ours(const char *name);
/* Whether the program itself calls a function of that name in a library. */
bool objects_program_imports(const char *name);

#endif
