"""Finds the allocators, and proves that preloading one makes it serve a program."""
import os
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from typing import Sequence

from .model import (ALL, BASELINE, PEER, PROGRAMS, RELEASE, SUBJECT, TIMED_GROUPS, TOOL, VARIANT,
                    Allocator, BenchError)
from .patterns import LATENCY, WITH_SEPARATE_HEAPS
from .system import system_program

# glibc is preloaded like the rest: Debian links redis-server with jemalloc.
PEERS = {
    BASELINE: ("libc.so.6", "libc6"),
    "mimalloc": ("libmimalloc.so.2", "libmimalloc2.0"),
    "jemalloc": ("libjemalloc.so.2", "libjemalloc2"),
    "tcmalloc": ("libtcmalloc_minimal.so.4", "libtcmalloc-minimal4"),
}
RELEASES = ("1.0", "1.1")
# scripts/bench puts these into the build directory.
FETCHED = {"mimalloc3": "peers/libmimalloc.so.3",
           **{release: f"peers/{release}/libmultiheap.so" for release in RELEASES}}
SEPARATE, SMALL_PAGES = "separate", "hugepages:off"
# MALLOCOPTIONS, and the workloads whose targets name that setting. A heap for each core is what
# release 1.1 has by default.
VARIANTS = {SEPARATE: (f"multiheap:{len(os.sched_getaffinity(0))}", WITH_SEPARATE_HEAPS),
            SMALL_PAGES: ("hugepages:off", (LATENCY,))}
STANDARD_NAMES = ["multiheap", *VARIANTS, *PEERS, *FETCHED]
BACKGROUND = "background"

TOOL_NAMES = ("profile", "leaks", "guards", "guard_sample", "memcheck")
PROFILE, LEAKS, GUARDS, GUARD_SAMPLE, MEMCHECK = TOOL_NAMES
MALLOCDEBUG = {PROFILE: "profile:/dev/null", LEAKS: "report_allocations,output:/dev/null",
               GUARDS: "catch_overflow", GUARD_SAMPLE: "guard_sample"}
MEMCHECK_OPTIONS = ("--leak-check=full", "--trace-children=yes", "--log-file=/dev/null")


def locate(soname: str) -> str | None:
    """The full path, which spares a peer a search at start-up that multiheap does not make."""
    listing = subprocess.run([system_program("true")], capture_output=True, text=True,
                             env={"LD_PRELOAD": soname, "LD_TRACE_LOADED_OBJECTS": "1"}).stdout
    match = re.search(rf"{re.escape(soname)} => (/\S+)", listing)
    return match[1] if match else None


def default_names(build: Path) -> list[str]:
    absent = [name for name, file in FETCHED.items() if not (build / file).is_file()]
    if absent:
        print(f"bench: leaving out {', '.join(absent)}; see scripts/bench", file=sys.stderr)
    return [name for name in STANDARD_NAMES if name not in absent]


def expand(names: Sequence[str], build: Path) -> list[str]:
    if ALL in names:
        names = [*default_names(build), *TOOL_NAMES, *(name for name in names if name != ALL)]
    return list(dict.fromkeys(names or default_names(build)))


def missing_packages(names: Sequence[str]) -> set[str]:
    return {package for name, (soname, package) in PEERS.items()
            if name in names and not locate(soname)}


def require_serves(allocator: Allocator, program: str) -> None:
    """The loader only warns when a preload fails, which would time the wrong allocator."""
    log = subprocess.run([program, "--version"], capture_output=True, text=True, errors="replace",
                         env={**allocator.environment(), "LD_BIND_NOW": "1",
                              "LD_DEBUG": "bindings"}).stderr
    providers = re.findall(rf"binding file {re.escape(program)} \[0\] to (\S+) \[0\]: "
                           r"normal symbol `(?:malloc|calloc|realloc|free|malloc_usable_size)'",
                           log)
    if not providers or not all(os.path.samefile(path, allocator.library) for path in providers):
        raise BenchError(f"preloading {allocator.library} does not replace malloc in {program}")


def from_file(name: str, path: Path, variables: dict[str, str]) -> Allocator:
    if not path.is_file():
        raise BenchError(f"{name}: {path} does not exist")
    return Allocator(name, str(path.resolve()), variables,
                     SUBJECT if b"libmultiheap.so" in path.read_bytes() else PEER)


def fetched(name: str, build: Path) -> Allocator:
    path = build / FETCHED[name]
    if not path.is_file():
        raise BenchError(f"{path} does not exist; see scripts/bench")
    allocator = from_file(name, path, {})
    return replace(allocator, role=RELEASE, only=TIMED_GROUPS) if name in RELEASES else allocator


def tool(name: str, build: Path) -> Allocator:
    if name == MEMCHECK:
        return replace(standard(BASELINE, build), name=name, role=TOOL, only=(PROGRAMS,),
                       is_slow=True, wrapper=(system_program("valgrind"), *MEMCHECK_OPTIONS))
    return replace(standard("multiheap", build), name=name, role=TOOL, only=(PROGRAMS,),
                   is_slow=name == GUARDS, variables={"MALLOCDEBUG": MALLOCDEBUG[name]})


def standard(name: str, build: Path) -> Allocator:
    if name in TOOL_NAMES:
        return tool(name, build)
    if name in FETCHED:
        return fetched(name, build)
    if name in VARIANTS:
        options, workloads = VARIANTS[name]
        return replace(standard("multiheap", build), name=name, role=VARIANT,
                       variables={"MALLOCOPTIONS": options}, only=workloads)
    if name == BACKGROUND:
        return replace(standard("multiheap", build), name=name,
                       variables={"MALLOCOPTIONS": "background"})
    if name not in STANDARD_NAMES:
        raise BenchError(f"no allocator is named {name}; "
                         f"there are {', '.join([*STANDARD_NAMES, BACKGROUND, *TOOL_NAMES])}")
    if name not in PEERS:
        return from_file(name, build / "libmultiheap.so", {})
    soname = PEERS[name][0]
    return Allocator(name, locate(soname) or soname)


def extra(specification: str) -> Allocator:
    # A comma that no VARIABLE= follows is part of a value, as in MALLOCOPTIONS=a,b.
    library, *assignments = re.split(r",(?=\w+=)", specification)
    name, _, path = library.partition("=")
    if not name or not path:
        raise BenchError(f"expected NAME=PATH[,VARIABLE=VALUE], not {specification}")
    variables = dict(pair.split("=", 1) for pair in assignments)
    return from_file(name, Path(path), variables)


def choose(names: Sequence[str], extras: Sequence[str], build: Path) -> list[Allocator]:
    chosen = [*(standard(name, build) for name in names), *map(extra, extras)]
    if len({allocator.name for allocator in chosen}) < len(chosen):
        raise BenchError("two allocators have the same name")
    for allocator in chosen:
        require_serves(allocator, system_program("env"))
    return chosen
