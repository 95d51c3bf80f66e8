/* A program whose plugin uses a different malloc from its own. */
#include "../support/blocks.h"
#include "../support/scenario.h"

#include <dlfcn.h>
#include <link.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

/* glibc keeps 512 spare bytes for the initial-exec variables of all the libraries opened late. */
#define STATIC_TLS_LIMIT 256

static void *plugin;
static pthread_barrier_t step;

static void open_plugin(const char *path, int flags)
{
    plugin = dlopen(path, RTLD_NOW | flags);
    REQUIRE(plugin, "%s", dlerror());
}

static void *plugin_symbol(const char *name)
{
    void *symbol = dlsym(plugin, name);
    REQUIRE(symbol, "%s", dlerror());
    return symbol;
}

static void *use_plugin_and_outlive_it(void *must_be_ours)
{
    void *(*allocate)(size_t) = plugin_symbol("plugin_allocate");
    void (*release)(void *) = plugin_symbol("plugin_free");
    void *(*heap_of)(const void *) = plugin_symbol("mh_heap_of");
    for (size_t size = 16; size <= MIB; size *= 2) {
        void *block = allocate(size);
        REQUIRE(block, "the plugin cannot allocate %zu bytes", size);
        REQUIRE(heap_of(block) || !must_be_ours, "the plugin uses another allocator");
        release(block);
    }
    /* Even where the plugin's malloc is libc's, this gives the thread state in the library. */
    void *(*library_malloc)(size_t) = plugin_symbol("malloc");
    REQUIRE(heap_of(library_malloc(100)), "the library's own malloc failed");
    pthread_barrier_wait(&step);
    pthread_barrier_wait(&step);
    return NULL;
}

static int add_tls_size(struct dl_phdr_info *object, size_t size, void *total)
{
    (void)size;
    for (int i = 0; i < object->dlpi_phnum; i++)
        if (object->dlpi_phdr[i].p_type == PT_TLS)
            *(size_t *)total += object->dlpi_phdr[i].p_memsz;
    return 0;
}

static size_t tls_size(void)
{
    size_t total = 0;
    dl_iterate_phdr(add_tls_size, &total);
    return total;
}

static void close_before_thread_ends(char **arguments)
{
    bool deep = parse_choice(arguments[1], "global|deepbind");
    size_t tls_before = tls_size();
    pthread_barrier_init(&step, NULL, 2);
    for (int round = 0; round < 20; round++) {
        open_plugin(arguments[0], deep ? RTLD_DEEPBIND : 0);
        if (round == 0)
            require_count_under("bytes of TLS", tls_size() - tls_before, STATIC_TLS_LIMIT);
        pthread_t user = start_thread(use_plugin_and_outlive_it, deep ? plugin : NULL);
        pthread_barrier_wait(&step);
        REQUIRE(dlclose(plugin) == 0, "%s", dlerror());
        pthread_barrier_wait(&step);
        join_thread(user);

        /* Fork handlers must not outlive their code either. */
        pid_t child = fork();
        if (child == 0)
            _exit(EXIT_SUCCESS);
        require_clean_exit(child);
    }
}

/* A name without a slash is looked for along this program's RUNPATH. */
static void trade_with_deepbound_plugin(char **arguments)
{
    size_t size = parse_size(arguments[1]);
    open_plugin(arguments[0], RTLD_DEEPBIND);
    void *(*allocate)(size_t) = plugin_symbol("plugin_allocate");
    void (*release)(void *) = plugin_symbol("plugin_free");
    free(allocate(size));
    release(malloc(size));
    int (*whose_name)(void) = plugin_symbol("plugin_calls_shared_name");
    REQUIRE(whose_name() == 'p', "the flag has lost its meaning");
}

int shared_name(void);
int shared_name(void)
{
    return 'h';
}

static void trade_with_libc(char **arguments)
{
    open_plugin(arguments[0], 0);
    REQUIRE(plugin_symbol("popen") == dlsym(RTLD_DEFAULT, "popen"),
            "popen would miss the fork gate");
    void *(*allocate)(size_t) = plugin_symbol("malloc");
    void (*release)(void *) = plugin_symbol("free");
    free(allocate(100));
    release(malloc(100));
}

const struct scenario scenarios[] = {
    {"close-before-thread-ends", "PLUGIN global|deepbind", close_before_thread_ends},
    {"trade-deepbound", "PLUGIN SIZE", trade_with_deepbound_plugin},
    {"trade-with-libc", "PLUGIN", trade_with_libc},
    {NULL, NULL, NULL},
};
