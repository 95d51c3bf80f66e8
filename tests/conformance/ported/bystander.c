/* Allocates only through libc, so a linker may think that it has no use for an allocator. */
#include <stdio.h>

int main(void)
{
    return puts("hello") < 0;
}
