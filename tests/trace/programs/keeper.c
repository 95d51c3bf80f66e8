/* A plugin whose thread-local storage the loader has to allocate. */
void keep(void *block);

static __thread void *volatile kept[4096];

void keep(void *block)
{
    kept[4000] = block;
}
