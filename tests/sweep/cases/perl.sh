# shellcheck shell=bash
# work: hashes in threads, and a fork
# programs: perl
# packages: perl
# quick: yes

words 30000 | perl -Mthreads -e '
    my @lines = <>;
    sub count { my %seen; $seen{(split)[0]}++ for @lines; scalar keys %seen }
    print $_->join, "\n" for map { threads->create(\&count) } 1 .. 3;
    fork ? wait : print count(), "\n"'
