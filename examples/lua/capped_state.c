/* A Lua state that can hold at most 8 MiB. The program's malloc stays libc's:
 *
 *     cc capped_state.c $(pkg-config --cflags --libs multiheap-heaps lua5.4)
 *     ./a.out 'local t = {} for i = 1, 1e8 do t[i] = {i} end' 'print(6 * 7)'
 *
 * Each argument is a script. One that wants too much gets Lua's own "not enough memory", and the
 * state goes on to the next.
 */
#include <lauxlib.h>
#include <lua.h>
#include <lualib.h>
#include <multiheap.h>
#include <stdio.h>
#include <stdlib.h>

static void *allocate(void *heap, void *block, size_t old_size, size_t size)
{
    (void)old_size;
    if (size > 0)
        return mh_heap_realloc(heap, block, size);
    mh_free(block); /* not free, which is libc's */
    return NULL;
}

static void show(const mh_heap *heap)
{
    struct mh_stats stats;
    if (mh_heap_stats(heap, &stats, sizeof stats) == 0)
        printf("%zu KiB in use, %zu KiB at the peak, %zu requests refused\n", stats.in_use / 1024,
               stats.peak / 1024, stats.failures);
}

int main(int count, char **scripts)
{
    mh_heap *heap = mh_heap_create("lua", "limit:8M");
    lua_State *state = heap ? lua_newstate(allocate, heap) : NULL;
    if (!state) {
        fputs("no memory for a Lua state\n", stderr);
        return EXIT_FAILURE;
    }
    luaL_openlibs(state);
    for (int nth = 1; nth < count; nth++) {
        if (luaL_dostring(state, scripts[nth]) != LUA_OK)
            printf("script %d failed: %s\n", nth,
                   lua_isstring(state, -1) ? lua_tostring(state, -1) : "no message");
        lua_settop(state, 0);
        lua_gc(state, LUA_GCCOLLECT);
        show(heap);
    }
    lua_close(state);
    mh_heap_destroy(heap);
    return EXIT_SUCCESS;
}
