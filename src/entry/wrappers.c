/* The few functions of glibc that the shared library wraps, because nothing else can keep a program
 * that uses them from crashing or hanging. */
#include <stdio.h>

#include "heaps/face/engine.h"
#include "src/linking/export.h"
#include "src/linking/redirect.h"
#include "src/process/startup.h"
#include "src/report/cancellation.h"

#ifdef __GLIBC__

/* pthread_atfork is a stub in each program, which calls this. */
// NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)
int __register_atfork(void (*prepare)(void), void (*parent)(void), void (*child)(void),
                      void *owner);

EXPORT int __register_atfork(void (*prepare)(void), void (*parent)(void), void (*child)(void),
                             void *owner)
{
    /* Ours must be first, even if a library has run before us, as libpthread makes them all do
     * before glibc 2.34. */
    startup_ensure();
    __typeof__(&__register_atfork) next =
        (__typeof__(next))redirect_original(WRAPPED_REGISTER_ATFORK);
    engine_keep_forks_out(true);
    int result = next(prepare, parent, child, owner);
    engine_keep_forks_out(false);
    return result;
}
// NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)

EXPORT FILE *popen(const char *command, const char *mode)
{
    WITHOUT_CANCELLATION;
    __typeof__(&popen) next = (__typeof__(next))redirect_original(WRAPPED_POPEN);
    engine_keep_forks_out(true);
    FILE *stream = next(command, mode);
    engine_keep_forks_out(false);
    return stream;
}

#endif
