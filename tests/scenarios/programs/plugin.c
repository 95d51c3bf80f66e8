/* A plugin that allocates with whichever malloc the loader binds it to. */
#include <stdlib.h>
#include <string.h>

void *plugin_allocate(size_t size)
{
    void *block = malloc(size);
    return block ? memset(block, 1, size) : NULL;
}

void plugin_free(void *block)
{
    free(block);
}

/* The host has one too. */
__attribute__((weak)) int shared_name(void)
{
    return 'p';
}

int plugin_calls_shared_name(void)
{
    return shared_name();
}
