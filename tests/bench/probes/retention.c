/* Prints the MiB still held 2 s after freeing nearly all of 550 MiB of small blocks. The few
 * survivors keep an allocator from simply dropping whole regions. */
#include "../harness.h"
#include "../held.h"

#include <stdio.h>
#include <unistd.h>

enum {
    TOTAL_BYTES = 550 * MIB,
    ONE_SURVIVOR_IN = 4096,
    IDLE_SECONDS = 2
};

typedef struct Link {
    struct Link *next;
} Link;

int main(void)
{
    held_bytes(); /* the starting point, where only the whole machine can be measured */
    static Sizes sizes;
    sizes_init(&sizes, 32, 512);
    Random random = random_seeded(0);

    /* Chained through the blocks, because a table of them would count as held. */
    Link head, *last = &head;
    for (size_t total = 0; total < TOTAL_BYTES;) {
        size_t size = sizes_pick(&sizes, &random);
        last->next = block_new(size);
        last = last->next;
        total += size;
    }
    last->next = NULL;

    size_t count = 0;
    for (Link *link = head.next, *next; link; link = next) {
        next = link->next;
        if (++count % ONE_SURVIVOR_IN)
            free(link);
    }
    sleep(IDLE_SECONDS);
    printf("%f\n", (double)held_bytes() / MIB);
    return EXIT_SUCCESS;
}
