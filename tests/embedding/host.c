/* Runs plugin.c, which is either linked in or named by the first argument. A second argument asks
 * for RTLD_DEEPBIND. It prints how many engines there were, and what the plugin left behind. */
#include <dirent.h>
#include <dlfcn.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#ifndef RTLD_DEEPBIND
#define RTLD_DEEPBIND 0
#endif

#ifdef IS_LINKED
int plugin_work(void *from_malloc);
#endif

static const char *path;
static int flags = RTLD_NOW;
static int is_shared;

/* It counts files, threads and signal handlers. */
static int count_belongings(void)
{
    int count = 0;
    for (int nth = 0; nth < 2; nth++) {
        DIR *directory = opendir(nth ? "/proc/self/fd" : "/proc/self/task");
        while (readdir(directory))
            count++;
        closedir(directory);
    }
    struct sigaction action;
    for (int number = 1; number < 32; number++)
        count += sigaction(number, NULL, &action) == 0 && action.sa_handler != SIG_DFL;
    return count;
}

/* The thread ends after the plugin has gone. */
static void *use_plugin(void *block)
{
#ifdef IS_LINKED
    is_shared = plugin_work(block);
#else
    void *plugin = dlopen(path, flags);
    if (!plugin) {
        fprintf(stderr, "%s\n", dlerror());
        exit(1);
    }
    is_shared = ((int (*)(void *))dlsym(plugin, "plugin_work"))(block);
    dlclose(plugin);
#endif
    return NULL;
}

int main(int count, char **arguments)
{
    path = arguments[1];
    flags |= count > 2 ? RTLD_DEEPBIND : 0;
    int before = count_belongings(), status;
    void *block = calloc(1, 100);
    for (int round = 0; round < 3; round++) {
        pthread_t thread;
        if (pthread_create(&thread, NULL, use_plugin, block) || pthread_join(thread, NULL))
            abort();
    }
    free(block);
    if (fork() == 0)
        _exit(0);
    wait(&status);
    /* A thread that has been joined may be listed for a moment longer. */
    for (int tries = 0; tries < 1000 && count_belongings() != before; tries++)
        usleep(1000);
    printf("%s, %d left\n", is_shared ? "one engine" : "apart", count_belongings() - before);
    return status != 0;
}
