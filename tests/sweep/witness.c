/* Preloaded first in every run, glibc's too. Each program that starts adds a line to /run/witness:
 * its file, whether multiheap is loaded, and the file that serves its malloc. */
#include <dlfcn.h>
#include <fcntl.h>
#include <limits.h>
#include <link.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

extern void mh_heap_count(void) __attribute__((weak));

static const char *server_of_malloc(void)
{
    Dl_info found;
    const ElfW(Sym) *symbol = NULL;

    if (!dladdr1((void *)malloc, &found, (void **)&symbol, RTLD_DL_SYMENT))
        return "unknown";
    /* A program that is not position-independent lends its own address to an imported function. */
    if (symbol && symbol->st_shndx == SHN_UNDEF && !dladdr(dlsym(RTLD_NEXT, "malloc"), &found))
        return "unknown";
    return found.dli_fname;
}

__attribute__((constructor)) static void testify(void)
{
    char program[PATH_MAX] = "";
    char line[3 * PATH_MAX];

    if (readlink("/proc/self/exe", program, sizeof program - 1) < 0)
        return;
    int length = snprintf(line, sizeof line, "%s\t%d\t%s\n", program, mh_heap_count != NULL,
                          server_of_malloc());
    int log = open("/run/witness", O_WRONLY | O_APPEND | O_CLOEXEC);
    if (log < 0)
        return;
    if (write(log, line, (size_t)length) != length)
        perror("witness");
    close(log);
}
