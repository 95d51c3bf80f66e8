/* Succeeds only in the AIX dialect. */
#include <stdio.h>
#include <stdlib.h>

int main(void)
{
    void *nothing = malloc(0); // NOLINT(clang-analyzer-optin.portability.UnixAPI)
    int status = puts("buffered") < 0 || nothing != NULL;
    free(nothing);
    return status;
}
