cmake_minimum_required(VERSION 3.16)
project(user C)

find_package(multiheap REQUIRED)
find_package(Threads REQUIRED)

foreach(target heaps heaps_static)
  add_executable(use_${target} ../../../embedding/host.c ../../../embedding/plugin.c)
  target_compile_definitions(use_${target} PRIVATE IS_LINKED)
  target_link_libraries(use_${target} PRIVATE multiheap::${target} Threads::Threads)
endforeach()
