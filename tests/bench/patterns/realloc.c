/* Many buffers grow side by side to different lengths and start again. Strings grow by what is
 * appended, vectors by half their size. */
#include "workloads.h"

#include <string.h>

enum {
    STRINGS = 768,
    VECTORS = 256,
    BUFFERS = STRINGS + VECTORS,
    STEPS = 120000
};

typedef struct {
    unsigned char *bytes;
    size_t size, final_size;
} Buffer;

static void buffer_grow(Buffer *buffer, size_t added)
{
    buffer->bytes = allocated(realloc(buffer->bytes, buffer->size + added));
    memset(buffer->bytes + buffer->size, (unsigned char)added, added);
    buffer->size += added;
}

static uint64_t buffer_drop(Buffer *buffer)
{
    uint64_t checksum = buffer->size ? buffer->bytes[0] + buffer->bytes[buffer->size / 2] : 0;
    free(buffer->bytes);
    *buffer = (Buffer){0};
    return checksum;
}

uint64_t pattern_realloc(void)
{
    static Sizes appends, string_sizes, vector_sizes;
    static Buffer buffers[BUFFERS];
    sizes_init(&appends, 8, 512);
    sizes_init(&string_sizes, 64, 64 * KIB);
    sizes_init(&vector_sizes, 256, MIB);
    Random random = random_seeded(0);
    uint64_t checksum = 0;
    for (int step = 0; step < STEPS; step++) {
        uint32_t index = random_below(&random, BUFFERS);
        Buffer *buffer = &buffers[index];
        if (buffer->size >= buffer->final_size) {
            checksum += buffer_drop(buffer);
            buffer->final_size =
                sizes_pick(index < STRINGS ? &string_sizes : &vector_sizes, &random);
        }
        buffer_grow(buffer,
                    sizes_pick(&appends, &random) + (index < STRINGS ? 0 : buffer->size / 2));
    }
    for (int i = 0; i < BUFFERS; i++)
        checksum += buffer_drop(&buffers[i]);
    return checksum;
}
