/* A registration cache must hear of every page that loses its contents or moves. With WITH_UCX the
 * watcher is UCX's; otherwise it wraps libc's functions, and allocates in them. */
#include "../support/blocks.h"
#include "../support/scenario.h"

#include <dlfcn.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

static struct {
    char *page;
    bool was_heard;
} registered[6000];
static size_t registered_count;

static void hear(void *start, size_t size)
{
    for (size_t nth = 0; nth < registered_count; nth++)
        registered[nth].was_heard |= (uintptr_t)registered[nth].page - (uintptr_t)start < size;
}

/* Where UCX patches relocations, it takes over malloc and its kin too, but not these names. */
// NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)
void *__libc_malloc(size_t);
void *__libc_realloc(void *, size_t);
void __libc_free(void *);
int __libc_mallopt(int, int);
// NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)

#ifdef WITH_UCX
#include <ucm/api/ucm.h>

static void on_unmapping(ucm_event_type_t type, ucm_event_t *event, void *unused)
{
    (void)type;
    (void)unused;
    hear(event->vm_unmapped.address, event->vm_unmapped.size);
}

static void start_watching(void)
{
    REQUIRE(ucm_set_event_handler(UCM_EVENT_VM_UNMAPPED, 0, on_unmapping, NULL) == UCS_OK,
            "UCX cannot watch");
}
#else
static void *original(const char *name)
{
    free(must_allocate(300 * KIB));
    free(must_allocate(3000));
    return dlsym(RTLD_NEXT, name);
}

int madvise(void *start, size_t size, int advice)
{
    hear(start, advice == MADV_DONTNEED ? size : 0);
    return ((__typeof__(&madvise))original("madvise"))(start, size, advice);
}

int munmap(void *start, size_t size)
{
    hear(start, size);
    return ((__typeof__(&munmap))original("munmap"))(start, size);
}

void *mremap(void *start, size_t size, size_t new_size, int flags, ...)
{
    hear(start, size);
    return ((__typeof__(&mremap))original("mremap"))(start, size, new_size, flags);
}

static void start_watching(void)
{
}
#endif

static void *allocate_registered(size_t size)
{
    char *block = memset(__libc_malloc(size), 1, size);
    registered[registered_count++].page =
        (char *)((uintptr_t)(block + size / 2) & -(uintptr_t)getpagesize());
    return block;
}

static void require_all_heard(const char *what)
{
    size_t gone = 0;
    for (size_t nth = 0; nth < registered_count; nth++) {
        unsigned char states[16] = {0};
        if (mincore(registered[nth].page, 1, states) == 0 && (states[0] & 1))
            continue;
        REQUIRE(registered[nth].was_heard, "%s: page %p went unannounced", what,
                (void *)registered[nth].page);
        gone++;
    }
    REQUIRE(gone > 0, "%s: no page went", what);
    printf("%s: heard of all %zu pages\n", what, gone);
    memset(registered, 0, sizeof registered);
    registered_count = 0;
}

static void releases(char **arguments)
{
    if (strcmp(arguments[0], "-") != 0 && !getenv("IS_RESTARTED")) {
        setenv("IS_RESTARTED", "1", 1);
        putenv(strdup(arguments[0]));
        restart(arguments);
    }
    start_watching();
    static void *blocks[LENGTH(registered)];
    static const size_t sizes[] = {1000, 20000, 100 * KIB, 70 * MIB};
    for (size_t kind = 0; kind < LENGTH(sizes); kind++) {
        size_t count =
            100 * MIB / sizes[kind] < LENGTH(blocks) ? 100 * MIB / sizes[kind] : LENGTH(blocks);
        for (size_t nth = 0; nth < count; nth++)
            blocks[nth] = allocate_registered(sizes[kind]);
        for (size_t nth = 0; nth < count; nth++)
            __libc_free(nth % 20 == 19 ? NULL : blocks[nth]);
        __libc_mallopt(AIX_M_DISCLAIM, 0);
        require_all_heard("freed");
    }
    void *moving = allocate_registered(8 * MIB), *neighbour = allocate_registered(8 * MIB);
    __libc_free(__libc_realloc(moving, 400 * MIB));
    __libc_free(neighbour);
    __libc_mallopt(AIX_M_DISCLAIM, 0);
    require_all_heard("moved");
}

const struct scenario scenarios[] = {
    {"releases", "-|VARIABLE=VALUE", releases},
    {NULL, NULL, NULL},
};
