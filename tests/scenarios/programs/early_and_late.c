/* Allocation before any constructor has run, and after everything else has been shut down. */
#include "../support/blocks.h"
#include "../support/scenario.h"

#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum stage {
    BEFORE_CONSTRUCTORS,
    IN_CONSTRUCTOR,
    IN_MAIN,
    IN_EXIT_HANDLER,
    IN_DESTRUCTOR,
    IN_LAST_FLUSH,
};

#ifdef __GLIBC__
static enum stage next_stage;
#else
static enum stage next_stage = IN_CONSTRUCTOR; /* musl does not run .preinit_array */
#endif
static void *inherited_blocks[3];

static void pass_stage(enum stage stage)
{
    static const size_t sizes[LENGTH(inherited_blocks)] = {40, 20 * KIB, 5 * MIB};
    REQUIRE(stage == next_stage, "stage %d ran in place of stage %d", stage, next_stage);
    next_stage++;
    for (size_t i = 0; i < LENGTH(sizes); i++) {
        free_stamped(inherited_blocks[i]);
        inherited_blocks[i] = allocate_stamped(sizes[i]);
    }
    churn(stage, 500);
}

static void before_constructors(void)
{
    pass_stage(BEFORE_CONSTRUCTORS);
}

/* The loader runs this ahead of every library's constructors, libc's included. */
__attribute__((used, section(".preinit_array"))) static void (*preinit)(void) = before_constructors;

__attribute__((constructor(101))) static void in_constructor(void)
{
    pass_stage(IN_CONSTRUCTOR);
}

static void in_exit_handler(void)
{
    pass_stage(IN_EXIT_HANDLER);
}

__attribute__((destructor(101))) static void in_destructor(void)
{
    if (next_stage > IN_MAIN)
        pass_stage(IN_DESTRUCTOR);
}

static void *churn_once(void *unused)
{
    churn(1, 500);
    return unused;
}

/* exit flushes streams after the last destructor of the last library. */
static ssize_t in_last_flush(void *cookie, const char *bytes, size_t length)
{
    (void)cookie;
    (void)bytes;
    if (length == 0)
        return 0; /* musl ends a flush with an empty write */
    pass_stage(IN_LAST_FLUSH);
    join_thread(start_thread(churn_once, NULL));
    dprintf(STDOUT_FILENO, "allocated in the last flush\n");
    return (ssize_t)length;
}

static void *churn_through_exit(void *unused)
{
    for (;;)
        churn_once(unused);
    return NULL;
}

static void every_stage(char **arguments)
{
    (void)arguments;
    pass_stage(IN_MAIN);
    atexit(in_exit_handler);
    FILE *stream = fopencookie(NULL, "w", (cookie_io_functions_t){.write = in_last_flush});
    REQUIRE(stream && fputc('x', stream) != EOF, "cannot open a stream");
    start_thread(churn_through_exit, NULL);
}

const struct scenario scenarios[] = {
    {"every-stage", "", every_stage},
    {NULL, NULL, NULL},
};
