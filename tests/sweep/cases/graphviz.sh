# shellcheck shell=bash
# work: lays out a graph
# programs: dot
# packages: graphviz fonts-dejavu-core

seq 150 | mawk 'BEGIN { print "digraph {" } { print int($1 / 3), "->", $1 } END { print "}" }' |
    dot -Tsvg | digest
