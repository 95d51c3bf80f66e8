/* Prints the memory that a process may have, and its source, by the files under a directory. */
#include <stdio.h>

#include "src/settings/capacity.h"

int main(int count, char **arguments)
{
    struct capacity found = capacity_read(count > 1 ? arguments[1] : "", 0);
    printf("%zu %d\n", found.bytes, (int)found.source);
    return 0;
}
