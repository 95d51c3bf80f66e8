#include "src/dispatch.h"

#include <errno.h>
#include <string.h>

#include "heaps/engine.h"
#include "heaps/os/compiler.h"
#include "src/startup.h"

static int perturb_byte;

static void edit_perturb(struct engine_settings *settings, const void *byte)
{
    STORE(perturb_byte, *(const int *)byte);
    settings->diverted = perturb_byte != 0;
}

void dispatch_set_perturb(int byte)
{
    if (byte != LOAD(perturb_byte))
        engine_configure(edit_perturb, &byte);
}

static void *fail(void)
{
    errno = ENOMEM;
    return NULL;
}

void *dispatch_allocate(size_t size, size_t alignment, bool zeroed)
{
    startup_ensure();
    void *block = engine_allocate(size, alignment, zeroed);
    if (unlikely(!block))
        return fail();
    int perturb = LOAD(perturb_byte);
    return unlikely(perturb) && !zeroed ? memset(block, ~perturb, size) : block;
}

void dispatch_free(void *block)
{
    startup_ensure();
    int perturb = LOAD(perturb_byte);
    if (unlikely(perturb))
        engine_fill_and_free(block, perturb);
    else
        engine_free(block);
}

void *dispatch_reallocate(void *block, size_t size)
{
    startup_ensure();
    int perturb = LOAD(perturb_byte);
    size_t old_size = unlikely(perturb) ? engine_usable_size(block) : size;
    char *moved = engine_reallocate(block, size);
    if (unlikely(!moved))
        return fail();
    if (size > old_size)
        memset(moved + old_size, ~perturb, size - old_size);
    return moved;
}
