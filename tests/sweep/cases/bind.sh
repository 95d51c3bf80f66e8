# shellcheck shell=bash
# work: linked with jemalloc: compiles a zone
# programs: named-compilezone
# packages: bind9-utils

{
    printf '%s\n' '@ 60 SOA ns root 1 1 1 1 1' '@ 60 NS ns' 'ns 60 A 127.0.0.1'
    words 20000 | sed 's/ / 60 TXT /'
} >zone
named-compilezone -qi none -o - sweep.test zone | digest
