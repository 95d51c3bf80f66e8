/* The program and the libraries that stacks have passed through. A record outlasts a dlclose. */
#ifndef SRC_TRACE_STACKS_MODULES_H
#define SRC_TRACE_STACKS_MODULES_H

#include "src/trace/stacks/loader.h"

#define MAX_OPERATORS 12

struct range {
    uintptr_t start;
    size_t size;
};

struct module {
    struct module *next;
    uint64_t identity;
    uintptr_t start, bias;
    bool is_program;
    bool is_static;         /* a program that holds its libc */
    uint64_t header_digest; /* of the file that was loaded; 0 if that is not at `path` */
    struct range eh_frame;  /* only if there is no .eh_frame_hdr, as in a static program */
    struct range operators_new[MAX_OPERATORS];
    void *symbols; /* src/trace/stacks/symbols.c's */
    char path[];
};

/* NULL if there is no memory. The first call for a module reads its file. */
struct module *module_of(const struct loaded *);
/* Also NULL if nothing is loaded there. */
struct module *module_at(uintptr_t address);

/* The first of a list that only grows at the front. */
const struct module *modules_known(void);

bool module_has_operator_new_at(const struct module *, uintptr_t address);

/* False if the file has gone or been replaced. */
struct elf_file;
bool module_map_file(const struct module *, struct elf_file *);

#endif
