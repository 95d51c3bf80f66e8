# shellcheck shell=bash
# work: dictionaries and a pipe
# programs: tclsh
# packages: tcl

words 50000 >input
tclsh /dev/stdin <<'EOF'
foreach {word number} [exec cat input] { dict lappend seen $word $number }
puts [list [dict size $seen] [lrange [lsort [dict keys $seen]] 0 20]]
EOF
