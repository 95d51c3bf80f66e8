/* Allocates only through libc, so nothing here keeps multiheap linked. */
#include <stdio.h>

int main(void)
{
    return puts("buffered") < 0;
}
