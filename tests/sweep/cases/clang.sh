# shellcheck shell=bash
# work: compiles C++, and runs it
# programs: clang++
# packages: clang g++

clang++ -O1 -pthread -o work "$DATA/words.cxx"
./work
digest work
