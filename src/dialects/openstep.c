/* The calls of <multiheap/openstep.h>, whose labels give them their exported names. */
#include <errno.h>
#include <malloc.h>
#include <multiheap.h>
#include <stdlib.h>
#include <unistd.h>

#include "heaps/face/engine.h"
#include "src/debug/checks.h"
#include "src/process/startup.h"
#include "src/report/program.h"
#include "src/report/report.h"
#include "src/report/writer.h"

#define MH_OPENSTEP_NO_START
#pragma GCC visibility push(default)
#include <multiheap/openstep.h>
#pragma GCC visibility pop

typedef void error_handler(int code);

static error_handler *program_handler; /* NULL for the default */

/* A program's handler may pass any code on to this one. */
static void default_handler(int code)
{
    bool is_fatal = code >= ERROR_ALREADY_FREED;
    struct writer out = {.fd = STDERR_FILENO};
    writer_text(&out, "multiheap: malloc error ");
    writer_number(&out, (unsigned)code);
    writer_text(&out, code == ERROR_OUT_OF_MEMORY   ? ": out of memory\n"
                      : !is_fatal                   ? ": the system refused a call\n"
                      : code == ERROR_ALREADY_FREED ? ": the block was already freed\n"
                      : code == ERROR_HEAP_DAMAGED  ? ": the heap is corrupted\n"
                                                    : ": the block was never allocated\n");
    writer_flush(&out);
    if (is_fatal)
        abort();
    errno = ENOMEM;
}

/* With no handler, a misuse gets the usual report, which has the address. */
static bool on_error(enum error_kind kind, const void *address)
{
    (void)address;
    error_handler *handler = LOAD_ACQUIRE(program_handler);
    if (!handler && kind != ERROR_OUT_OF_MEMORY)
        return false;
    (handler ? handler : default_handler)((int)kind);
    return true;
}

/* Only once: a plugin that is loaded later must not undo the program's choice of level. */
void mh_openstep_start(void)
{
    static bool started;
    if (__atomic_exchange_n(&started, true, __ATOMIC_RELAXED))
        return;
    startup_ensure();
    checks_set_error_hook(on_error);
    checks_set(CHECK_DELAY_FREE);
}

error_handler *malloc_error(error_handler *handler)
{
    mh_openstep_start();
    error_handler *last = __atomic_exchange_n(
        &program_handler, handler == default_handler ? NULL : handler, __ATOMIC_ACQ_REL);
    return last ? last : default_handler;
}

int malloc_debug(int level)
{
    mh_openstep_start();
    return (int)checks_set((unsigned)level);
}

void malloc_singlethreaded(void)
{
    malloc_debug(0);
}

int NXMallocCheck(void)
{
    return engine_verify().what != NULL;
}

void vfree(void *block)
{
    free(block);
}

size_t malloc_size(const void *block)
{
    /* A foreign pointer is no error here, even under catch_overflow. */
    return program_is_shadowed() || engine_heap_of(block) ? malloc_usable_size((void *)block) : 0;
}

size_t malloc_good_size(size_t size)
{
    return engine_good_size(size);
}

size_t mstats(void)
{
    engine_finish_own_free();
    return engine_total_stats().in_use;
}

NXZone *NXDefaultMallocZone(void)
{
    return mh_heap_at(0);
}

NXZone *NXCreateZone(size_t start_size, size_t granularity, int can_free)
{
    (void)start_size;
    (void)granularity;
    (void)can_free;
    return mh_heap_create(NULL, NULL);
}

void NXDestroyZone(NXZone *zone)
{
    mh_heap_destroy(zone);
}

void NXNameZone(NXZone *zone, const char *name)
{
    mh_heap_set_name(zone, name);
}

NXZone *NXZoneFromPtr(const void *block)
{
    mh_heap *heap = mh_heap_of(block);
    return !heap || engine_heap_is_created((struct heap *)heap) ? heap : NXDefaultMallocZone();
}

void NXZoneFree(NXZone *zone, void *block)
{
    (void)zone;
    free(block);
}
