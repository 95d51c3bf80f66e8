/* Small reads from /proc. They neither allocate nor change errno, and are no cancellation points.
 */
#ifndef SRC_REPORT_KERNEL_FILE_H
#define SRC_REPORT_KERNEL_FILE_H

#include <stdbool.h>
#include <stdint.h>

/* A `process` of 0 is the calling thread. */

struct status_field {
    int error; /* ENODATA if the file has no such line */
    int count; /* of the numbers on the line */
    uint64_t first;
};

/* `name` has its colon. */
struct status_field kernel_status_field(int process, const char *name, unsigned base);

/* Whether one of a process's variables was exactly `entry` when it started. */
bool kernel_environment_has(int process, const char *entry);

/* Of one of the process's namespaces, such as "ns/pid"; 0 if it cannot be seen. */
uint64_t kernel_file_inode(int process, const char *file);

#endif
