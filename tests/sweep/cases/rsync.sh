# shellcheck shell=bash
# work: copies a tree, then its changes
# programs: rsync
# packages: rsync

mkdir from
words 100000 | split -l 500 - from/
rsync -az from/ to
sed -i 1d from/a*
rsync -acz --no-whole-file from/ to
cat to/* | digest
