# shellcheck shell=bash
# work: formats a page under its seccomp filter; mandb
# programs: man mandb troff
# packages: man-db groff-base
# quick: yes

mkdir -p pages/man1
{
    printf '.TH WORDS 1 2020-01-01\n.SH NAME\nwords \\- many of them\n.SH DESCRIPTION\n'
    words 3000 | sed 's/^/.TP\n.B /; s/$/\ntext/'
} | gzip >pages/man1/words.1.gz
man -M "$PWD/pages" words | tee page | digest
grep 'many of them' page
mandb -q "$PWD/pages"
whatis -M "$PWD/pages" words
