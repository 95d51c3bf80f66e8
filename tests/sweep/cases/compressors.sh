# shellcheck shell=bash
# work: xz, zstd, bzip2 and tar, there and back
# programs: xz zstd bzip2 tar
# packages: xz-utils zstd bzip2

words 200000 >input
tar -c --mtime=@0 input | xz -1 -T2 --block-size=200k | xz -dT2 | zstd -T2 | zstd -d | bzip2 |
    tar -xjO | digest
