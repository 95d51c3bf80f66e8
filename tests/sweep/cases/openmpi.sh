# shellcheck shell=bash
# work: three ranks exchange large buffers
# programs: mpirun
# packages: openmpi-bin libopenmpi-dev gcc

mpicc -xc -o ranks - <<'EOF'
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>
int main(int argc, char **argv)
{
    int rank;
    MPI_Init(&argc, &argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    for (int n = 1; n <= 1 << 21; n *= 2) {
        long *mine = malloc(n * sizeof *mine), *sum = malloc(n * sizeof *sum);
        for (int i = 0; i < n; i++) mine[i] = i * (rank + 1L);
        MPI_Allreduce(mine, sum, n, MPI_LONG, MPI_SUM, MPI_COMM_WORLD);
        if (rank == 0) printf("%ld\n", sum[n - 1]);
        free(mine);
        free(sum);
    }
    return MPI_Finalize();
}
EOF
mpirun --oversubscribe -n 3 --mca btl self,vader --mca oob_tcp_if_include lo ./ranks
