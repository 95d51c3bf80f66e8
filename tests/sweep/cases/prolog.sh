# shellcheck shell=bash
# work: asserts and queries 100,000 facts
# programs: swipl
# packages: swi-prolog-core

swipl -q -t halt -g 'forall(between(1, 100000, N), (M is N * N mod 5003, assertz(f(M, N)))),
    setof(A, B^f(A, B), All), length(All, Length), print(Length), nl'
