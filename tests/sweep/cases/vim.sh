# shellcheck shell=bash
# work: substitutes, sorts and undoes
# programs: vim
# packages: vim

words 30000 >input
vim -u NONE -i NONE -Nes -c 'g/a/d' -c undo -c '%s/\(\a\+\) \(\d\+\)/\2 \1/' -c 'sort n' -c wq input
digest input
