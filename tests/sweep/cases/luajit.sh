# shellcheck shell=bash
# work: the same, compiled
# programs: luajit
# packages: luajit

luajit "$DATA/tables.lua"
