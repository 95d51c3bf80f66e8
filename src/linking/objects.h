/* The dynamic symbols of loaded objects, read from memory. Unlike dlsym this does not allocate,
 * disturb dlerror or wait for another thread's constructors, and it sees RTLD_LOCAL libraries. */
#ifndef SRC_LINKING_OBJECTS_H
#define SRC_LINKING_OBJECTS_H

#include <elf.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Each copy of the library has a note of this owner and type; see src/monitor/beacon.h. */
#define OWN_NOTE_NAME "multiheap"
#define OWN_NOTE_TYPE 1

struct object {
    const char *path; /* empty for the program */
    uintptr_t bias;
    const Elf64_Phdr *segments;
    size_t segment_count;
    const Elf64_Dyn *dynamic;
    Elf64_Sym *symbols;
    const char *names;
    const uint32_t *gnu_hash, *sysv_hash;
    const Elf64_Rela *relocations;
    size_t relocation_bytes;
};

/* In the order of loading, until `visit` returns true. The loader holds a lock meanwhile, which the
 * child of a fork may find held for ever. So this, and all that are named objects_ and do not say
 * otherwise, are for start-up. */
bool objects_visit(bool (*visit)(const struct object *, void *context), void *context);
/* The object that holds an address which is in use. From glibc 2.35 on it takes no lock. */
bool objects_find_holder(const void *address, struct object *);
/* Whether the object came with the program, and so is in everyone's scope and is never unloaded. */
bool objects_came_with_program(const struct object *);

/* The object's next definition of a name, of which each version has one; NULL starts and ends. */
Elf64_Sym *object_next_definition(const struct object *, const char *name, const Elf64_Sym *last);
/* The address of the first, or NULL. */
void *object_find(const struct object *, const char *name);

/* What the loader has bound the object's data reference to a name to, or NULL. */
void *object_binding_of(const struct object *, const char *name);

/* The loaded segment that holds an address, or NULL. */
const Elf64_Phdr *object_segment_at(const struct object *, const void *address);
/* The contents of the object's first note of that owner and type, or NULL. */
const void *object_note(const struct object *, const char *owner, uint32_t type, size_t *size);
/* Whether it has a copy of this library, of release 1.1 or later, and exports its malloc. */
bool object_offers_multiheap(const struct object *);
bool object_is_ours(const struct object *);
bool object_is_libc(const struct object *);

/* A definition that takes the place of ours for the whole process, or NULL. */
void *objects_find_before_ours(const char *name);

/* Whether both this copy of the library and another came with the program, and the other is the
 * first to define malloc. */
bool objects_have_serving_twin(void);

/* The definition that ours takes the place of; or libc's, or NULL. */
void *objects_find_after_ours(const char *name);
/* Whether the program itself calls a function of that name in a library. */
bool objects_program_imports(const char *name);

#endif
