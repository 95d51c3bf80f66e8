// A worker that allocates only with new, and prints how many threads it has once it has grown.
#include <cstdio>
#include <cstdlib>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

static char *volatile kept;

int main()
{
    free(malloc(1));
    if (fork() != 0)
        return wait(nullptr) < 0;
    for (int count = 0; count < 1000; count++)
        kept = new char[20000];
    struct stat threads = {};
    stat("/proc/self/task", &threads);
    std::printf("%d\n", static_cast<int>(threads.st_nlink) - 2);
}
