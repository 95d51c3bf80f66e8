/* The VistaIO dialect: a request for no bytes gives NULL, and running out of memory is fatal.
 *
 * The labels keep these names out of the library, where they would capture libvistaio's. */
#ifndef MULTIHEAP_VISTAIO_H
#define MULTIHEAP_VISTAIO_H

#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef void *VistaIOPointer;
typedef const char *VistaIOStringConst;
typedef void VistaIOErrorHandler(VistaIOStringConst message);

VistaIOPointer VistaIOMalloc(size_t size) __asm__("mh_vistaio_malloc");
VistaIOPointer VistaIOCalloc(size_t count, size_t size) __asm__("mh_vistaio_calloc");
VistaIOPointer VistaIORealloc(VistaIOPointer block, size_t size) __asm__("mh_vistaio_realloc");
void VistaIOFree(VistaIOPointer block) __asm__("mh_vistaio_free");

/* Gives the message to the handler, or else to stderr, and exits with EXIT_FAILURE. */
void VistaIOError(VistaIOStringConst format, ...) __asm__("mh_vistaio_error")
    __attribute__((__noreturn__, __format__(__printf__, 1, 2)));

/* NULL goes back to stderr. */
void VistaIOSetErrorHandler(VistaIOErrorHandler *handler) __asm__("mh_vistaio_set_error_handler");

#ifdef __cplusplus
}
#endif

#endif
