/* Allocates known amounts from known functions, each worth over a thousand samples. */
#include <malloc.h>
#include <pthread.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define SEPARATE static __attribute__((noinline))
#define MIB ((size_t)1 << 20)

static void *volatile kept;

SEPARATE void keep_medium(void)
{
    for (size_t i = 0; i < 640 * MIB / 30000; i++)
        kept = malloc(30000);
}

SEPARATE void keep_half_of_large(void)
{
    for (size_t i = 0; i < 1280 * MIB / 400000; i++) {
        kept = malloc(400000);
        if (i % 2)
            free(kept);
    }
}

SEPARATE void *churn_small(void *unused)
{
    for (size_t i = 0; i < 400 * MIB / 100; i++)
        free(malloc(100));
    return unused;
}

SEPARATE void churn_mixed(void)
{
    for (size_t i = 0; i < 1000; i++) {
        for (size_t j = 0; j <= 1024; j++)
            free(malloc(j < 1024 ? 512 : MIB / 2));
    }
}

/* These also check that a sampled block is as good as any. */
SEPARATE void churn_zeroed(void)
{
    for (size_t i = 0; i < 700 * MIB / 700; i++) {
        char *block = calloc(7, 100);
        if (block[0] || block[699])
            abort();
        block[0] = block[699] = 1;
        free(block);
    }
}

SEPARATE void churn_aligned(void)
{
    for (size_t i = 0; i < 600 * MIB / 500; i++) {
        void *block = memalign(8192, 500);
        if ((uintptr_t)block % 8192 != 0)
            abort();
        free(block);
    }
}

SEPARATE void resize(void)
{
    char *block = strdup("contents");
    for (size_t i = 0; i < 900 * MIB / 3000; i++) {
        const size_t sizes[] = {1000, 990, 10, 1000};
        for (size_t j = 0; j < 4; j++) {
            char *resized = realloc(block, sizes[j]);
            if (!resized || strcmp(resized, "contents") != 0)
                abort();
            block = resized;
        }
    }
    free(block);
}

int main(void)
{
    pthread_t thread;
    pthread_create(&thread, NULL, churn_small, NULL);
    churn_small(NULL);
    keep_medium();
    keep_half_of_large();
    churn_mixed();
    churn_zeroed();
    churn_aligned();
    resize();
    return pthread_join(thread, NULL);
}
