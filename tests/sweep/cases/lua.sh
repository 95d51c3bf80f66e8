# shellcheck shell=bash
# work: builds and sorts tables
# programs: lua5.4
# packages: lua5.4

lua5.4 "$DATA/tables.lua"
