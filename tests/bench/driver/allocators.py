"""Finds the allocators, and proves that preloading one makes it serve a program."""
import os
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from typing import Sequence

from .model import BASELINE, Allocator, BenchError
from .system import system_program

# glibc is preloaded like the rest: Debian links redis-server with jemalloc.
PEERS = {
    BASELINE: ("libc.so.6", "libc6"),
    "mimalloc": ("libmimalloc.so.2", "libmimalloc2.0"),
    "jemalloc": ("libjemalloc.so.2", "libjemalloc2"),
    "tcmalloc": ("libtcmalloc_minimal.so.4", "libtcmalloc-minimal4"),
}
MIMALLOC3, MIMALLOC3_FILE = "mimalloc3", "peers/libmimalloc.so.3"
STANDARD_NAMES = ["multiheap", *PEERS, MIMALLOC3]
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
    if (build / MIMALLOC3_FILE).is_file():
        return STANDARD_NAMES
    print(f"bench: leaving out {MIMALLOC3}, which scripts/bench fetches", file=sys.stderr)
    return [name for name in STANDARD_NAMES if name != MIMALLOC3]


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
                     is_multiheap=b"libmultiheap.so" in path.read_bytes())


def mimalloc3(build: Path) -> Allocator:
    path = build / MIMALLOC3_FILE
    if not path.is_file():
        raise BenchError(f"{path} does not exist; scripts/bench fetches it")
    return from_file(MIMALLOC3, path, {})


def tool(name: str, build: Path) -> Allocator:
    if name == MEMCHECK:
        return replace(standard(BASELINE, build), name=name, is_tool=True,
                       wrapper=(system_program("valgrind"), *MEMCHECK_OPTIONS))
    return replace(standard("multiheap", build), name=name, is_tool=True, is_multiheap=False,
                   variables={"MALLOCDEBUG": MALLOCDEBUG[name]})


def standard(name: str, build: Path) -> Allocator:
    if name in TOOL_NAMES:
        return tool(name, build)
    if name == MIMALLOC3:
        return mimalloc3(build)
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
    return replace(from_file(name, Path(path), variables), is_extra=True)


def choose(names: Sequence[str], extras: Sequence[str], build: Path) -> list[Allocator]:
    chosen = [*(standard(name, build) for name in names), *map(extra, extras)]
    if len({allocator.name for allocator in chosen}) < len(chosen):
        raise BenchError("two allocators have the same name")
    for allocator in chosen:
        require_serves(allocator, system_program("env"))
    return sorted(chosen, key=lambda allocator: not allocator.is_multiheap)
