#include "src/process/libc_threads.h"

#include <pthread.h>

#include "heaps/face/engine.h"
#include "src/linking/objects.h"

/* libc, the loader and, before glibc 2.34, libpthread. */
#define MOST_PARTS 3

static struct part {
    uintptr_t start, end;
} parts[MOST_PARTS];
static size_t part_count;
static __typeof__(&pthread_create) create;

static struct part extent_of(const struct object *object)
{
    struct part part = {UINTPTR_MAX, 0};
    for (size_t nth = 0; nth < object->segment_count; nth++) {
        const Elf64_Phdr *segment = &object->segments[nth];
        if (segment->p_type != PT_LOAD)
            continue;
        part.start = min_size(part.start, object->bias + segment->p_vaddr);
        part.end = max_size(part.end, object->bias + segment->p_vaddr + segment->p_memsz);
    }
    return part;
}

/* The two names are private to glibc. */
static bool note_part(const struct object *object, void *unused)
{
    (void)unused;
    if (!object_is_libc(object) &&
        !object_next_definition(object, "__pthread_get_minstack", NULL) &&
        !object_next_definition(object, "_rtld_global", NULL))
        return false;
    if (!create)
        create = (__typeof__(create))object_find(object, "pthread_create");
    parts[part_count++] = extent_of(object);
    return part_count == MOST_PARTS;
}

/* A static program holds libc, whose code the linker has put after ours, as it took ours first. If
 * it has chosen another order, no caller is trusted. */
static struct part linked_libc(void)
{
    uintptr_t ours = (uintptr_t)libc_create_thread;
    bool is_in_order = ours < (uintptr_t)pthread_create && ours < (uintptr_t)pthread_attr_init;
    return (struct part){is_in_order ? ours : 0, UINTPTR_MAX};
}

void libc_threads_survey(void)
{
    objects_visit(note_part, NULL);
    if (part_count == 0)
        parts[part_count++] = linked_libc();
}

bool libc_allows_thread_from(const void *caller)
{
    for (size_t nth = 0; nth < part_count; nth++) {
        if ((uintptr_t)caller >= parts[nth].start && (uintptr_t)caller < parts[nth].end)
            return false;
    }
    return caller && part_count > 0;
}

/* The program may have put a signal mask or a priority into the default attributes. */
bool libc_create_thread(void *(*run)(void *))
{
    pthread_t thread;
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
    int error = (create ? create : pthread_create)(&thread, &attributes, run, NULL);
    pthread_attr_destroy(&attributes);
    return error == 0;
}
