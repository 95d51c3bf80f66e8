# shellcheck shell=bash
# work: searches files on four threads
# programs: rg
# packages: ripgrep

words 200000 | split -l 2000
rg -j4 '^\w*q\w*z\b' . | sort | digest
