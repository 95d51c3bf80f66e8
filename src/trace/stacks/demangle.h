/* C++ names as their authors wrote them, from the process's own __cxa_demangle. */
#ifndef SRC_TRACE_STACKS_DEMANGLE_H
#define SRC_TRACE_STACKS_DEMANGLE_H

#include <stdbool.h>

/* Call it as the process starts, for the sake of its forked children. */
void demangle_prepare(void);

/* Demangling allocates, so it is off in each thread until that vouches that it holds no lock and is
 * in no signal handler. */
void demangle_allow(bool allowed);
/* The same, for a program that runs on. If that forked while we held the loader's lock, its child
 * could hang; so a demangler that came with a plugin is not looked for. */
void demangle_allow_without_loader(void);

/* NULL if it is off, the name is not C++'s, or the process has no demangler. */
char *demangle(const char *name);
void demangle_release(char *name);

#endif
