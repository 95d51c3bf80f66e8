# shellcheck shell=bash
# work: sorts and rewrites a buffer
# programs: emacs
# packages: emacs-nox

words 20000 >input
emacs -Q --batch input --eval '(progn (sort-lines nil (point-min) (point-max))
    (while (re-search-forward "[0-9]+" nil t) (replace-match "<\\&>")) (save-buffer))'
digest input
