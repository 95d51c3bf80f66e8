# shellcheck shell=bash
# work: groups 50,000 records
# programs: jq
# packages: jq

words 50000 | jq -Rn '[inputs | split(" ")] | group_by(.[1]) | map(map(.[0]) | unique)' | digest
