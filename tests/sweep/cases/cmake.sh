# shellcheck shell=bash
# work: configures a project; builds it with make and ninja
# programs: cmake make ninja
# packages: cmake make ninja-build gcc

echo 'int puts(const char *); int main(void) { puts("built"); }' >main.c
printf '%s\n' 'cmake_minimum_required(VERSION 3.13)' 'project(p C)' 'add_executable(p main.c)' \
    >CMakeLists.txt
for generator in Ninja 'Unix Makefiles'; do
    cmake -G "$generator" -B "$generator" >&2
    cmake --build "$generator" -j2 >&2
    "$generator/p"
done
