/* A program that serves malloc itself, and loses a block. With an argument, it writes a line and
 * waits for its input to end. */
#include <stdlib.h>
#include <unistd.h>

static _Alignas(16) char arena[1 << 20];
static size_t used;

void *malloc(size_t size)
{
    used += (size + 15) / 16 * 16;
    return arena + sizeof arena - used;
}

void *calloc(size_t count, size_t size)
{
    return malloc(count * size);
}

void free(void *block)
{
    (void)block;
}

int main(int count, char **arguments)
{
    if (count > 1 && write(STDOUT_FILENO, "\n", 1) == 1)
        return (int)read(STDIN_FILENO, arguments[1], 1);
    return !malloc(100);
}
