/* From an address to the function that holds it. */
#ifndef SRC_TRACE_STACKS_SYMBOLS_H
#define SRC_TRACE_STACKS_SYMBOLS_H

#include "src/trace/stacks/modules.h"

struct symbol {
    const char *name; /* NULL if unknown; the file's bytes, unescaped */
    size_t offset;
};

/* The first call for a module maps its file for good and sorts its functions. */
struct symbol symbol_at(struct module *, uintptr_t address);

/* The address of a function or a variable, even one that is not exported, or NULL. */
void *symbol_named(struct module *, const char *name);

#endif
