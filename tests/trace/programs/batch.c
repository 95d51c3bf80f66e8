/* A job that builds 200 MiB and frees it, by way of inlined, deep and generated code. With an
 * argument it prints a line after each stage, and waits for one. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#define SEPARATE static __attribute__((noinline))
#define INLINED static inline __attribute__((always_inline))
#define MIB ((size_t)1 << 20)
#define BLOCK ((size_t)16 << 10)

static void *blocks[200 * MIB / BLOCK];
static size_t count;
static void *volatile scratch;

INLINED void *new_row(void)
{
    return malloc(BLOCK); /* new_row's line */
}

INLINED void add_row(void)
{
    blocks[count++] = new_row(); /* add_row's line */
}

SEPARATE void load_rows(void)
{
    for (size_t i = 0; i < 150 * MIB / BLOCK; i++)
        add_row(); /* load_rows's line */
}

SEPARATE void build_index(void)
{
    for (size_t i = 0; i < 50 * MIB / BLOCK; i++)
        blocks[count++] = malloc(BLOCK);
}

SEPARATE void churn(void)
{
    for (size_t i = 0; i < 300 * MIB / BLOCK; i++)
        free(scratch = malloc(BLOCK));
}

SEPARATE void descend(int levels, void (*work)(void)) /* NOLINT(misc-no-recursion) */
{
    if (levels > 0)
        descend(levels - 1, work);
    else
        work();
    scratch = NULL;
}

/* Calls `work` through two frames that have frame pointers and no tables, as a JIT's do. */
SEPARATE void interpret(void (*work)(void))
{
#if defined(__x86_64__)
    /* push %rbp; mov %rsp, %rbp; call 1f; pop %rbp; ret
     * 1: push %rbp; mov %rsp, %rbp; sub $64, %rsp; call *%rdi; leave; ret */
    static const char code[] = "\x55\x48\x89\xe5\xe8\x02\0\0\0\x5d\xc3"
                               "\x55\x48\x89\xe5\x48\x83\xec\x40\xff\xd7\xc9\xc3";
    void *page = mmap(NULL, 4096, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    memcpy(page, code, sizeof code);
    mprotect(page, 4096, PROT_READ | PROT_EXEC);
    ((void (*)(void (*)(void)))page)(work);
#else
    work();
#endif
    scratch = NULL;
}

static void end_stage(int waits)
{
    if (waits && (puts("done") < 0 || fflush(stdout) != 0 || getchar() == EOF))
        exit(EXIT_SUCCESS);
}

int main(int argument_count, char **arguments)
{
    (void)arguments;
    descend(30, load_rows);
    end_stage(argument_count > 1);
    interpret(build_index);
    end_stage(argument_count > 1);
    while (count > 0)
        free(blocks[--count]);
    churn();
    end_stage(argument_count > 1);
    return EXIT_SUCCESS;
}
