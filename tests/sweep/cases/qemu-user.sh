# shellcheck shell=bash
# work: emulates `sort`
# programs: qemu-x86_64
# packages: qemu-user

words 20000 | qemu-x86_64 -U LD_PRELOAD /usr/bin/sort | digest
