/* A program that sets malloc_err_function. It is linked, so the loader copies the variable. */
#include <multiheap/aix.h>
#include <stdarg.h>
#include <stdint.h>

#include "tests/debug/cases.h"

static char *block;

static void note_error(int kind, ...)
{
    va_list arguments;
    va_start(arguments, kind);
    const void *address = va_arg(arguments, void *);
    va_end(arguments);
    printf("error %d at %s\n", kind, !address ? "null" : address == block ? "block" : "other");
    fflush(stdout);
}

static void each_error(void)
{
    malloc_err_function = note_error;
    say(malloc(PTRDIFF_MAX) ? "granted" : "refused");
    block = malloc(40);
    // NOLINTBEGIN(clang-analyzer-unix.Malloc)
    free(block + numbers[0]);
    free(block);
    free(block);
    // NOLINTEND(clang-analyzer-unix.Malloc)
}

CASES_MAIN(CASE(each_error))
