# shellcheck shell=bash
# work: sort, sed, grep, awk and diff
# programs: sort sed grep mawk diff
# packages: mawk
# quick: yes

words 100000 | sort --parallel=2 -S 2M >sorted
sed -E '0~500s/(.)(.)/\2\1/' sorted | grep -Ev '(.)\1\1' >edited
{ diff sorted edited || (($? == 1)); } | digest
