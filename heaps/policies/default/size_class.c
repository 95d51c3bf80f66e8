#include "heaps/policies/default/size_class.h"

/* Each row is a class's number, and the sizes that it is above and at. */
// clang-format off
#define STEPS_2(ROW, first, base, step) \
    ROW(first, base, (base) + (step)) ROW((first) + 1, (base) + (step), (base) + 2 * (step))
#define STEPS_4(ROW, first, base, step) \
    STEPS_2(ROW, first, base, step) STEPS_2(ROW, (first) + 2, (base) + 2 * (step), step)
#define STEPS_8(ROW, first, base, step) \
    STEPS_4(ROW, first, base, step) STEPS_4(ROW, (first) + 4, (base) + 4 * (step), step)
#define HEADER_STEPS(ROW, first, base) STEPS_2(ROW, first, base, (base) / 32)
#define QUARTERS(ROW, first, base) \
    HEADER_STEPS(ROW, first, base) ROW((first) + 2, (base) * 17 / 16, (base) * 5 / 4) \
    ROW((first) + 3, (base) * 5 / 4, (base) * 6 / 4) \
    STEPS_2(ROW, (first) + 4, (base) * 6 / 4, (base) / 4)
#define EIGHTHS(ROW, first, base) \
    STEPS_4(ROW, first, base, (base) / 32) ROW((first) + 4, (base) * 9 / 8, (base) * 10 / 8) \
    STEPS_2(ROW, (first) + 5, (base) * 10 / 8, (base) / 8) \
    STEPS_4(ROW, (first) + 7, (base) * 12 / 8, (base) / 8)

#define CLASSES_UP_TO_256(ROW) STEPS_8(ROW, 1, 0, 16) STEPS_8(ROW, 9, 128, 16)
#define CLASSES_OVER_256(ROW) \
    STEPS_8(ROW, 17, 256, 32) STEPS_8(ROW, 25, 512, 64) \
    EIGHTHS(ROW, 33, 1024) EIGHTHS(ROW, 44, 2048) EIGHTHS(ROW, 55, 4096) \
    QUARTERS(ROW, 66, 8192) QUARTERS(ROW, 72, 16384) HEADER_STEPS(ROW, 78, 32768)

#define RUNS(ROW, first, base) STEPS_8(ROW, first, base, (base) / 8)
#define LARGE_CLASSES(ROW) \
    RUNS(ROW, 80, 32 * KIB) RUNS(ROW, 88, 64 * KIB) RUNS(ROW, 96, 128 * KIB) \
    RUNS(ROW, 104, 256 * KIB)

#define SIZE_ROW(number, above, size) [number] = (size),
#define GRAIN_ROW(number, above, size) [(above) / CLASS_GRAIN ... (size) / CLASS_GRAIN - 1] = (number),

const uint32_t class_sizes[1 + SIZE_CLASSES] = {
    CLASSES_UP_TO_256(SIZE_ROW) CLASSES_OVER_256(SIZE_ROW) LARGE_CLASSES(SIZE_ROW)
};

const uint8_t classes_by_grain[(UINT16_MAX + 1) / CLASS_GRAIN] = {CLASSES_OVER_256(GRAIN_ROW)};
// clang-format on
