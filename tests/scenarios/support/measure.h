/* The kernel's view of this process. Nothing here calls the allocator. */
#ifndef SCENARIOS_MEASURE_H
#define SCENARIOS_MEASURE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

size_t resident_bytes(void);
size_t peak_resident_bytes(void);
size_t thread_count(void);
size_t mapping_count(void);
size_t page_fault_count(void);
double monotonic_seconds(void);
bool may_lock(size_t size);

/* Reads as much of the file as fits, and ends it with a null byte. Empty if it cannot be read. */
void read_text(const char *path, char *text, size_t capacity);

struct mapping {
    uintptr_t start;
    uintptr_t end;
    unsigned long inode; /* 0 if anonymous */
};

/* Fills `mappings` in address order, and returns how many there are. */
size_t read_mappings(pid_t process, struct mapping *mappings, size_t capacity);

/* Zeroed memory from the kernel, for a scenario's own tables. */
void *map_scratch(size_t size);

#endif
