# shellcheck shell=bash
# work: compiles and runs OpenMP with allocatables
# programs: gfortran
# packages: gfortran

cat >work.f90 <<'EOF'
integer(8) :: total = 0
integer, allocatable :: a(:)
!$omp parallel do private(a) reduction(+:total)
do n = 1, 3000
    a = [(i, i = 1, n)]
    total = total + sum(a)
end do
print *, total
end
EOF
gfortran -O1 -fopenmp -o work work.f90
OMP_NUM_THREADS=4 ./work
