/* The calls of <multiheap/vistaio.h>, whose labels give them their exported names. */
#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "heaps/face/engine.h"

#pragma GCC visibility push(default)
#include <multiheap/vistaio.h>
#pragma GCC visibility pop

#define MESSAGE_SIZE 1024

static VistaIOErrorHandler *error_handler;

void VistaIOSetErrorHandler(VistaIOErrorHandler *handler)
{
    STORE_RELEASE(error_handler, handler);
}

void VistaIOError(VistaIOStringConst format, ...)
{
    char message[MESSAGE_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    VistaIOErrorHandler *handler = LOAD_ACQUIRE(error_handler);
    if (handler)
        handler(message);
    else
        fprintf(stderr, "%s: Fatal: %s.\n", program_invocation_short_name, message);
    exit(EXIT_FAILURE);
}

static void *or_exit(void *block)
{
    if (unlikely(!block))
        VistaIOError("Memory allocation failure");
    return block;
}

VistaIOPointer VistaIOMalloc(size_t size)
{
    return size ? or_exit(malloc(size)) : NULL;
}

VistaIOPointer VistaIOCalloc(size_t count, size_t size)
{
    return count && size ? or_exit(calloc(count, size)) : NULL;
}

VistaIOPointer VistaIORealloc(VistaIOPointer block, size_t size)
{
    if (size)
        return or_exit(realloc(block, size));
    free(block);
    return NULL;
}

void VistaIOFree(VistaIOPointer block)
{
    free(block);
}
