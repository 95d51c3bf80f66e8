/* What operator new needs of libstdc++ or libc++ once a request has failed. They are looked for
 * only then, so a C program never loads one, and a plugin may bring one later. */
#ifndef SRC_ENTRY_CXX_RUNTIME_H
#define SRC_ENTRY_CXX_RUNTIME_H

#define GET_NEW_HANDLER "_ZSt15get_new_handlerv"

typedef void new_handler(void);

/* A process can have both. `caller` is an address in the code that called new, and picks one. */
new_handler *cxx_new_handler(const void *caller);
_Noreturn void cxx_throw_bad_alloc(const void *caller);

/* The runtime's own definition of one of our operators, or NULL. */
void *cxx_own_operator(const char *name, const void *caller);

#endif
