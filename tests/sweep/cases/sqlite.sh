# shellcheck shell=bash
# work: imports, indexes and joins
# programs: sqlite3
# packages: sqlite3

words 100000 >input
sqlite3 db 'create table t(word, n)' '.separator " "' '.import input t' \
    'create index i on t(word)' 'select count(*), sum(a.n) from t a join t b using(word)' vacuum
