# shellcheck shell=bash
# work: a program linked with tcmalloc
# programs: cc
# packages: gcc libtcmalloc-minimal4

cc -xc -fno-builtin -o linked - -l:libtcmalloc_minimal.so.4 <<'EOF'
#include <stdio.h>
#include <stdlib.h>
void *tc_malloc(size_t), tc_free(void *);
int main(void)
{
    int n;
    for (n = 1; n < 50000; n++) {
        free(realloc(malloc(n), 2 * n));
        tc_free(tc_malloc(n));
    }
    printf("%d\n", n);
}
EOF
./linked
