# shellcheck shell=bash
# work: array expansions and loadable modules
# programs: zsh
# packages: zsh

words 20000 >input
zsh -f /dev/stdin <<'EOF' | digest
zmodload zsh/mathfunc zsh/mapfile || exit
lines=(${(f)mapfile[input]})
print -l ${(ou)lines%% *} $((sqrt($#lines)))
EOF
