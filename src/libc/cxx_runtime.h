/* What operator new needs of libstdc++ or libc++ once a request has failed. They are looked for
 * only then, so a C program never loads one, and a plugin may bring one later. */
#ifndef SRC_LIBC_CXX_RUNTIME_H
#define SRC_LIBC_CXX_RUNTIME_H

typedef void new_handler(void);

new_handler *cxx_new_handler(void);
_Noreturn void cxx_throw_bad_alloc(void);

/* The runtime's own definition of one of our operators, or NULL. */
void *cxx_own_operator(const char *name);

#endif
