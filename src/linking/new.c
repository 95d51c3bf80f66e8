/* The archive's other member. A C++ program that names no function of ours but `new` or `delete`
 * takes this, which brings in the allocator. Each is weak, so the program's own still wins, and the
 * runtime builds its other forms on them. */
#include <stdio.h>
#include <stdlib.h>

#define WEAK __attribute__((weak, visibility("default")))

/* Weak too, or a C program could not take the whole archive. */
WEAK void (*get_new_handler(void))(void) __asm__("_ZSt15get_new_handlerv");
WEAK void *allocate_exception(size_t) __asm__("__cxa_allocate_exception");
WEAK void throw_exception(void *, void *type, void *destructor) __asm__("__cxa_throw");
WEAK extern void *bad_alloc_table[] __asm__("_ZTVSt9bad_alloc");

WEAK void *new_one(size_t) __asm__("_Znwm");
WEAK void *new_array(size_t) __asm__("_Znam");
WEAK void *new_aligned(size_t, size_t alignment) __asm__("_ZnwmSt11align_val_t");
WEAK void delete_one(void *) __asm__("_ZdlPv");

/* As in src/entry/cxx_runtime.c. */
static void run_handler_or_throw(void)
{
    void (*handler)(void) = get_new_handler ? get_new_handler() : NULL;
    if (handler) {
        handler();
        return;
    }
    if (allocate_exception && throw_exception && bad_alloc_table) {
        void ***exception = allocate_exception(sizeof *exception);
        *exception = &bad_alloc_table[2];
        throw_exception(exception, bad_alloc_table[1], NULL);
    }
    fputs("multiheap: operator new is out of memory, and no C++ runtime offers std::bad_alloc\n",
          stderr);
    abort();
}

void *new_one(size_t size)
{
    void *block;
    while (!(block = malloc(size ? size : 1)))
        run_handler_or_throw();
    return block;
}

void *new_array(size_t size)
{
    return new_one(size);
}

void *new_aligned(size_t size, size_t alignment)
{
    void *block;
    while (!(block = aligned_alloc(alignment, size ? size : 1)))
        run_handler_or_throw();
    return block;
}

void delete_one(void *block)
{
    free(block);
}
