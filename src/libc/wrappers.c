/* The few functions of glibc that the shared library wraps, because nothing else can keep a program
 * that uses them from crashing or hanging. */
#include <dlfcn.h>
#include <errno.h>
#include <stdio.h>

#include "heaps/face/engine.h"
#include "src/exports/export.h"
#include "src/linkage/objects.h"
#include "src/linkage/redirect.h"
#include "src/report/cancellation.h"
#include "src/report/quiet.h"

#ifdef __GLIBC__

enum wrapped {
    DLOPEN,
    DLMOPEN,
    REGISTER_ATFORK,
    POPEN,
    WRAPPED_COUNT
};

static const char wrapped_names[WRAPPED_COUNT][20] = {"dlopen", "dlmopen", "__register_atfork",
                                                      "popen"};

static void *original(enum wrapped function)
{
    static void *originals[WRAPPED_COUNT];
    void *none = NULL;
    /* The first stays: a later search could come after the redirection, and find ours. */
    if (unlikely(!LOAD(originals[function])))
        __atomic_compare_exchange_n(&originals[function], &none,
                                    objects_find_after_ours(wrapped_names[function]), false,
                                    __ATOMIC_RELAXED, __ATOMIC_RELAXED);
    return LOAD(originals[function]);
}

/* The search takes a lock of the loader's, which the child of a fork may find held for ever. */
__attribute__((constructor)) static void find_popen(void)
{
    original(POPEN);
}

/* A plugin opened with RTLD_DEEPBIND finds libc's malloc before ours. So does dlsym on the handle
 * of any library, as in the foreign-function interfaces of Python, Java and Mono. */
static void prepare_to_open(const char *file, int flags)
{
    static bool is_done, has_warned;
    if (!file || LOAD_ACQUIRE(is_done))
        return;
    int saved_errno = errno;
    /* Such a plugin must pass the gate too. */
    const struct wrapper wrappers[] = {{wrapped_names[REGISTER_ATFORK], original(REGISTER_ATFORK)},
                                       {wrapped_names[POPEN], original(POPEN)},
                                       {NULL, NULL}};
    if (redirect_libc_allocator(wrappers))
        STORE_RELEASE(is_done, true);
    else if ((flags & RTLD_DEEPBIND) && !__atomic_exchange_n(&has_warned, true, __ATOMIC_RELAXED))
        quiet_warn("multiheap: the system will not let libc's malloc be redirected; a plugin that "
                   "binds to it must not trade blocks with the program\n");
    errno = saved_errno;
}

/* These two return the function to go on to. */
void *before_dlopen(const char *file, int flags);
void *before_dlmopen(Lmid_t space, const char *file, int flags);

__attribute__((used)) void *before_dlopen(const char *file, int flags)
{
    prepare_to_open(file, flags);
    return original(DLOPEN);
}

__attribute__((used)) void *before_dlmopen(Lmid_t space, const char *file, int flags)
{
    if (space == LM_ID_BASE)
        prepare_to_open(file, flags);
    return original(DLMOPEN);
}

/* The loader searches the RUNPATH of whoever it will return to, so the original must be reached by
 * a jump, which C cannot promise. Each keeps three arguments across a call to before_NAME. */
#if defined(__x86_64__)
#define BODY(name)                          \
    "endbr64\n"                             \
    "push %rdi\n.cfi_adjust_cfa_offset 8\n" \
    "push %rsi\n.cfi_adjust_cfa_offset 8\n" \
    "push %rdx\n.cfi_adjust_cfa_offset 8\n" \
    "call before_" #name "\n"               \
    "pop %rdx\n.cfi_adjust_cfa_offset -8\n" \
    "pop %rsi\n.cfi_adjust_cfa_offset -8\n" \
    "pop %rdi\n.cfi_adjust_cfa_offset -8\n" \
    "jmp *%rax\n"
#elif defined(__aarch64__)
#define BODY(name)                                     \
    "hint 34\n"                                        \
    "stp x0, x1, [sp, -32]!\n.cfi_def_cfa_offset 32\n" \
    "stp x2, x30, [sp, 16]\n.cfi_offset 30, -8\n"      \
    "bl before_" #name "\n"                            \
    "mov x16, x0\n"                                    \
    "ldp x2, x30, [sp, 16]\n.cfi_restore 30\n"         \
    "ldp x0, x1, [sp], 32\n.cfi_def_cfa_offset 0\n"    \
    "br x16\n"
#else
#define BODY(name)                                                    \
    "addis 2, 12, .TOC.-" #name "@ha\naddi 2, 2, .TOC.-" #name "@l\n" \
    ".localentry " #name ", .-" #name "\n"                            \
    "mflr 0\nstd 0, 16(1)\nstdu 1, -64(1)\n"                          \
    ".cfi_def_cfa_offset 64\n.cfi_offset 65, 16\n"                    \
    "std 3, 32(1)\nstd 4, 40(1)\nstd 5, 48(1)\n"                      \
    "bl before_" #name "\nnop\n"                                      \
    "mr 12, 3\nmtctr 12\n"                                            \
    "ld 3, 32(1)\nld 4, 40(1)\nld 5, 48(1)\n"                         \
    "addi 1, 1, 64\n.cfi_def_cfa_offset 0\n"                          \
    "ld 0, 16(1)\nmtlr 0\n.cfi_restore 65\n"                          \
    "bctr\n"
#endif

#define JUMPING_WRAPPER(name)                                                                      \
    __asm__(".pushsection .text\n.p2align 4\n.globl " #name "\n.type " #name ", %function\n" #name \
            ":\n.cfi_startproc\n" BODY(name) ".cfi_endproc\n"                                      \
                                             ".size " #name ", .-" #name "\n.popsection")

JUMPING_WRAPPER(dlopen);
JUMPING_WRAPPER(dlmopen);

/* pthread_atfork is a stub in each program, which calls this. */
// NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)
int __register_atfork(void (*prepare)(void), void (*parent)(void), void (*child)(void),
                      void *owner);

EXPORT int __register_atfork(void (*prepare)(void), void (*parent)(void), void (*child)(void),
                             void *owner)
{
    __typeof__(&__register_atfork) next = (__typeof__(next))original(REGISTER_ATFORK);
    engine_keep_forks_out(true);
    int result = next(prepare, parent, child, owner);
    engine_keep_forks_out(false);
    return result;
}
// NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)

EXPORT FILE *popen(const char *command, const char *mode)
{
    WITHOUT_CANCELLATION;
    __typeof__(&popen) next = (__typeof__(next))original(POPEN);
    engine_keep_forks_out(true);
    FILE *stream = next(command, mode);
    engine_keep_forks_out(false);
    return stream;
}

#endif
