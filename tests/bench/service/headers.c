/* Buffers of a power of two, each with a header in front: the worst case for size classes. */
#include "workloads.h"

enum {
    HEADER_BYTES = 40,
    SMALLEST = KIB,
    LARGEST = 64 * KIB,
    BYTES_OF_EACH_SIZE = 32 * MIB
};

/* Returns the bytes held for each byte asked for. */
double service_headers(void)
{
    service_begin();
    size_t asked = 0;
    for (size_t payload = SMALLEST; payload <= LARGEST; payload *= 2) {
        for (size_t i = 0; i < BYTES_OF_EACH_SIZE / payload; i++) {
            block_filled(payload + HEADER_BYTES);
            asked += payload + HEADER_BYTES;
        }
    }
    return service_checkpoint() * MIB / (double)asked;
}
