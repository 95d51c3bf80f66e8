# shellcheck shell=bash
# work: associative arrays and subshells
# programs: bash
# packages: bash
# quick: yes

declare -A seen
while read -r word number; do seen[$word]+=$number; done < <(words 10000)
for i in {1..100}; do echo "$(echo "$i" | cat) ${#seen[@]}"; done | digest
