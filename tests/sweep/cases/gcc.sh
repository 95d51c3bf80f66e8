# shellcheck shell=bash
# work: compiles C++ with LTO, and runs it
# programs: g++ ld
# packages: g++

g++ -O1 -flto -pthread -o work "$DATA/words.cxx"
./work
digest work
