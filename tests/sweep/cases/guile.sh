# shellcheck shell=bash
# work: bignums in threads, with Boehm's collector
# programs: guile-3.0
# packages: guile-3.0

guile-3.0 -c '(use-modules (ice-9 threads))
    (display (par-map (lambda (n) (string-length (number->string (apply * (iota n 1)))))
                      (iota 20 1000 200)))'
