/* Takes the allocator's usual paths, then waits for a line. Its own system calls are the same on
 * any allocator. */
#include <malloc.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static int ready[2];

static void *allocate_and_sleep(void *unused)
{
    for (size_t size = 16; size < 30000; size *= 2)
        free(memset(malloc(size), 1, size));
    if (write(ready[1], "", 1) == 1)
        pause();
    return unused;
}

int main(void)
{
    static void *blocks[5000];
    pthread_t thread;
    char byte;
    if (pipe(ready) != 0 || pthread_create(&thread, NULL, allocate_and_sleep, NULL) != 0 ||
        read(ready[0], &byte, 1) != 1)
        return 1;
    for (size_t nth = 0; nth < 5000; nth++)
        blocks[nth] = memset(malloc(3000), 1, 3000);
    for (size_t nth = 0; nth < 5000; nth += 2)
        free(blocks[nth]);
    void *huge = malloc(100 << 20), *grown = realloc(huge, 200 << 20);
    free(grown ? grown : huge);
    malloc_trim(0);
    pid_t self = getpid();
    return write(STDOUT_FILENO, &self, sizeof self) != sizeof self ||
           read(STDIN_FILENO, &byte, 1) < 0;
}
