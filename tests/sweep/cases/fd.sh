# shellcheck shell=bash
# work: a threaded Rust program searches a tree
# programs: fdfind
# packages: fd-find

mkdir -p {a..z}/{a..z}
touch {a..z}/{a..z}/{1..5}.txt
fdfind -j4 '[24]' | sort | digest
