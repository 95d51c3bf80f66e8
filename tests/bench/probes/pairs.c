/* pairs COUNT: the loop whose instructions callgrind counts. Blocks of 16 to 256 bytes pass
 * through a ring, because freeing each at once would measure some allocators' empty-page path. */
#include "../harness.h"

enum {
    RING = 64,
    SIZE_STEPS = 16,
    SIZE_STEP = 16
};

int main(int argc, char **argv)
{
    static void *ring[RING];
    if (argc != 2)
        fail("usage: pairs COUNT");
    size_t count = positive_argument(argv[1]);
    for (size_t i = 0; i < count; i++) {
        free(ring[i % RING]);
        ring[i % RING] = malloc(SIZE_STEP * (1 + i % SIZE_STEPS));
    }
    return EXIT_SUCCESS;
}
