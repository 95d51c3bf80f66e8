/* AIX answers a request for no bytes with NULL, unless _LINUX_SOURCE_COMPAT asks for what the plain
 * symbols do. Renaming the symbols, where a macro would rename the words, keeps std::malloc,
 * &malloc and __attribute__((malloc)) working. */
#if !defined(MULTIHEAP_AIX_ZERO_SIZE_H) && !defined(__ASSEMBLER__)
#define MULTIHEAP_AIX_ZERO_SIZE_H

#pragma GCC system_header

#ifndef _LINUX_SOURCE_COMPAT
#define MH_AIX_ZERO_SIZE_IS_NULL

/* On one of GCC's C builtins the pragma would block the label in mh_aix_stdlib.h. */
#if !defined(__clang__) && !defined(__cplusplus) && defined(__has_builtin)
#if __has_builtin(malloc) || __has_builtin(calloc)
#define MH_AIX_RENAME_BY_LABEL_ONLY
#endif
#endif

#ifndef MH_AIX_RENAME_BY_LABEL_ONLY
#pragma redefine_extname malloc mh_aix_malloc
#pragma redefine_extname calloc mh_aix_calloc
#endif
#pragma redefine_extname realloc mh_aix_realloc
#pragma redefine_extname valloc mh_aix_valloc
#endif

#endif
