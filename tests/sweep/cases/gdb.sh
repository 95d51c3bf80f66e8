# shellcheck shell=bash
# work: stops a program and prints its stack
# programs: gdb
# packages: gdb gcc

echo 'int f(int n) { return n ? n * f(n - 1) : 1; } int main(void) { return f(5) != 120; }' >f.c
cc -g -o f f.c
gdb -nx -batch -iex 'set debuginfod enabled off' -ex 'break f if n == 1' -ex run -ex backtrace ./f |
    grep '^#' | sed 's/0x[0-9a-f]*//'
