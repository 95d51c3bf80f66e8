#include "src/trace/stacks/demangle.h"

#include <errno.h>
#include <string.h>
#include <sys/auxv.h>

#include "src/linking/objects.h"
#include "src/trace/stacks/readable.h"
#include "src/trace/stacks/symbols.h"

#define DEMANGLER "__cxa_demangle"
/* libstdc++'s keeps its tables on the stack, and recurses. */
#define STACK_NEEDED (32 * KIB)
#define STACK_PER_LETTER 256

typedef char *demangler(const char *name, char *buffer, size_t *length, int *status);

static demangler *found_at_start;
static int first_process;
static THREAD_LOCAL bool is_allowed, may_ask_loader;

/* Whichever the demangler's malloc belongs to. A direct call would be bound to ours. */
static void (*release)(void *);

static bool find_demangler(const struct object *object, void *found)
{
    return (*(void **)found = object_find(object, DEMANGLER));
}

static bool find_free(const struct object *object, void *found)
{
    return (*(void **)found = object_find(object, "free"));
}

static void *find_loaded(bool (*find)(const struct object *, void *found))
{
    void *found = NULL;
    objects_visit(find, &found);
    return found;
}

static void *find_in_program(const char *name)
{
    struct module *program = module_at(getauxval(AT_ENTRY));
    return program ? symbol_named(program, name) : NULL;
}

void demangle_prepare(void)
{
    first_process = os_process_id();
    found_at_start = (demangler *)find_loaded(find_demangler);
    release = (void (*)(void *))find_loaded(find_free);
}

void demangle_allow(bool allowed)
{
    is_allowed = may_ask_loader = allowed;
}

void demangle_allow_without_loader(void)
{
    is_allowed = true;
    may_ask_loader = false;
}

/* In a forked child the loader's lock may be held by a thread that is gone. */
static demangler *current_demangler(void)
{
    if (!LOAD(release))
        STORE(release, (void (*)(void *))find_in_program("free"));
    if (!LOAD(found_at_start)) {
        void *loaded =
            may_ask_loader && os_process_id() == first_process ? find_loaded(find_demangler) : NULL;
        if (loaded)
            return (demangler *)loaded;
        STORE(found_at_start, (demangler *)find_in_program(DEMANGLER));
    }
    return LOAD(found_at_start);
}

char *demangle(const char *name)
{
    if (!is_allowed || strncmp(name, "_Z", 2) != 0)
        return NULL;
    size_t needed = STACK_NEEDED + STACK_PER_LETTER * strlen(name);
    demangler *function = current_demangler();
    if (!function || !LOAD(release) ||
        !is_readable((char *)__builtin_frame_address(0) - needed, needed))
        return NULL;
    int status, saved_errno = errno;
    is_allowed = false; /* its malloc may find an error, and write a stack */
    char *plain = function(name, NULL, NULL, &status);
    is_allowed = true;
    errno = saved_errno;
    return plain;
}

void demangle_release(char *name)
{
    if (name)
        LOAD(release)(name);
}
