/* Tuning with AIX's mallopt: align every block, then give free memory back.
 *
 *     cc tuning.c $(pkg-config --cflags --libs multiheap-aix)
 */
#include <malloc.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define CACHE_LINE 128
#define RECORD_COUNT 100000
#define RECORD_SIZE 500

static long resident_kib(void)
{
    char line[128] = "";
    FILE *statm = fopen("/proc/self/statm", "r");
    if (!statm || !fgets(line, sizeof line, statm)) {
        perror("/proc/self/statm");
        exit(EXIT_FAILURE);
    }
    fclose(statm);
    /* The second number counts resident pages. */
    return strtol(line + strcspn(line, " "), NULL, 10) * (sysconf(_SC_PAGESIZE) / 1024);
}

static void show(const char *moment)
{
    printf("%-16s %6lu KiB in use, %6ld KiB resident\n", moment, mallinfo().uordblks / 1024,
           resident_kib());
}

int main(void)
{
    /* In the AIX dialect, 0 means success. */
    if (mallopt(M_MALIGN, CACHE_LINE) != 0)
        return EXIT_FAILURE;

    static char *records[RECORD_COUNT];
    int aligned = 0;
    for (int i = 0; i < RECORD_COUNT; i++) {
        records[i] = malloc(RECORD_SIZE);
        if (!records[i])
            return EXIT_FAILURE;
        memset(records[i], 'x', RECORD_SIZE);
        aligned += (uintptr_t)records[i] % CACHE_LINE == 0;
    }
    printf("%d of %d records start on a cache line\n", aligned, RECORD_COUNT);
    show("filled:");

    /* The survivors are scattered, so most free pages lie among blocks in use. */
    for (int i = 0; i < RECORD_COUNT; i++)
        if (i % 50 != 0)
            free(records[i]);
    show("thinned out:");

    if (mallopt(M_DISCLAIM, 0) != 0)
        return EXIT_FAILURE;
    show("disclaimed:");
    return EXIT_SUCCESS;
}
