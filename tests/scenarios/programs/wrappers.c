/* Wraps libc's functions as tracing tools do: each wrapper calls dlsym, and allocates. An allocator
 * that calls one of them is entered again, perhaps during start-up or with a lock held. */
#include "../support/blocks.h"
#include "../support/scenario.h"

#include <dlfcn.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

static atomic_size_t wrapped_calls;

static void *find_original(const char *name)
{
    wrapped_calls++;
    /* A lookup that fails allocates its error message. */
    REQUIRE(!dlsym(RTLD_NEXT, "no_such_function"), "found a function that does not exist");
    free(must_allocate(300 * KIB));
    return dlsym(RTLD_NEXT, name);
}

#define ORIGINAL(function) ((__typeof__(&(function)))find_original(#function))

void *mmap(void *address, size_t length, int protection, int flags, int file, off_t offset)
{
    return ORIGINAL(mmap)(address, length, protection, flags, file, offset);
}

int munmap(void *address, size_t length)
{
    return ORIGINAL(munmap)(address, length);
}

int madvise(void *address, size_t length, int advice)
{
    return ORIGINAL(madvise)(address, length, advice);
}

char *getenv(const char *name)
{
    return ORIGINAL(getenv)(name);
}

char *secure_getenv(const char *name)
{
    return ORIGINAL(secure_getenv)(name);
}

long sysconf(int name)
{
    return ORIGINAL(sysconf)(name);
}

/* So that the allocator's first call comes from inside a wrapper. */
static void before_constructors(void)
{
    munmap(mmap(NULL, 1, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0), 1);
}

__attribute__((used, section(".preinit_array"))) static void (*preinit)(void) = before_constructors;

static void *use_every_size(void *unused)
{
    churn(1, 5000);
    free(allocate_filled(70 * MIB));
    return unused;
}

static void wrapped(char **arguments)
{
    (void)arguments;
    REQUIRE(dlsym(RTLD_DEFAULT, "mmap") == (void *)mmap, "libraries cannot see the wrappers");
    REQUIRE(!getenv("NO_SUCH_VARIABLE"), "found a variable that does not exist");
    use_every_size(NULL);
    join_thread(start_thread(use_every_size, NULL));
    printf("wrapped calls: %zu\n", (size_t)wrapped_calls);
}

const struct scenario scenarios[] = {
    {"wrapped", "", wrapped},
    {NULL, NULL, NULL},
};
