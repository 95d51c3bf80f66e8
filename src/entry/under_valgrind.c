/* Valgrind takes over malloc at its address, which leaves no trace in the symbols. */
#include <malloc.h>
#include <stdlib.h>

#include "src/debug/memcheck.h"
#include "src/debug/valgrind.h"
#include "src/monitor/beacon.h"
#include "src/report/program.h"

/* Some tools, such as callgrind, leave it alone. */
static COLD bool malloc_is_replaced(void)
{
    void *(*volatile allocate)(size_t) = malloc; /* never inlined */
    void (*volatile release)(void *) = free;
    void *block = allocate(1);
    bool is_foreign = block && !engine_heap_of(block);
    release(block);
    return is_foreign;
}

/* Just after src/process/. */
__attribute__((constructor(102))) static void look_for_valgrind(void)
{
    if (likely(!valgrind_ask(VALGRIND_IS_RUNNING, 0, 0, 0)) || !malloc_is_replaced())
        return;
    program_note_shadowed(true);
    beacon_light();
    memcheck_start((struct replaced_calls){malloc, memalign, realloc, free, malloc_usable_size});
}
