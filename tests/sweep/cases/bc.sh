# shellcheck shell=bash
# work: 800 digits of pi
# programs: bc
# packages: bc

echo 'scale = 800; 4 * a(1)' | bc -l
