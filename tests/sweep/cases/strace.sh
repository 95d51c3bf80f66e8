# shellcheck shell=bash
# work: follows a pipeline
# programs: strace
# packages: strace

strace -fo trace -e trace=execve sh -c 'seq 1000 | sort | tail -1'
grep -c 'execve("' trace
