"""Measurements other than a workload's time: instructions, start-up, scaling, retention, heaps."""
from functools import partial
from pathlib import Path
from statistics import median

from .model import PROBES, Allocator, Case, Sample
from .process import Launcher
from .system import system_program

INSTRUCTIONS, LOOP_INSTRUCTIONS = "malloc + free", "loop and PLT, not counted"
ADDED_MS, ADDED_KIB = "ms added", "KiB added"
NANOSECONDS, NANOSECONDS_TENFOLD = "ns per pair", "ns per pair, tenfold"
OVERHEAD, OVERHEAD_TENFOLD = "overhead %", "overhead %, tenfold"
KEPT_MIB = "MiB held"
ONE_HEAP, TWO_HEAPS = "one heap / malloc", "two heaps by turns / malloc"
HEAP_LIFE_NS, MANY_HEAPS_MIB = "ns to create, allocate, destroy", "MiB for 10,000"

COUNTED_PAIRS = 128_000
STARTS = 30

# (threads, blocks for each thread, heaps or 0 for the default), then the same with one tenfold.
Load = tuple[int, int, int]
SCALINGS: dict[str, tuple[Load, Load]] = {
    "scaling:blocks": ((1, 200_000, 0), (1, 2_000_000, 0)),
    "scaling:threads": ((4, 30_000, 0), (40, 30_000, 0)),
    "scaling:heaps": ((40, 30_000, 4), (40, 30_000, 40)),
}


def split_profile(profile: Path, program: str) -> tuple[int, int]:
    """Instructions executed outside the program's own code, and inside it."""
    outside = inside = 0
    in_program = False
    lines = iter(profile.read_text().splitlines())
    for line in lines:
        if line.startswith("ob="):
            in_program = line == f"ob={program}"
        elif line.startswith("calls="):
            next(lines)  # the callee's cost, which is listed again under its own name
        elif line[:1].isdigit():
            cost = int(line.split()[1])
            inside += cost if in_program else 0
            outside += 0 if in_program else cost
    return outside, inside


def instructions(launcher: Launcher, allocator: Allocator) -> Sample:
    program = launcher.built("pairs")
    profile = launcher.scratch / "callgrind.out"

    def count(pairs: int) -> tuple[int, int]:
        # Through env, so that valgrind's own launcher is not preloaded.
        launcher.run([system_program("valgrind"), "--tool=callgrind", "--trace-children=yes",
                      "--compress-strings=no", "--compress-pos=no",
                      f"--callgrind-out-file={profile}", system_program("env"),
                      *(f"{name}={value}" for name, value in allocator.environment().items()),
                      program, str(pairs)], {})
        return split_profile(profile, program)

    # The difference of two runs leaves out start-up and exit, which vary by a few instructions.
    library, loop = (round((longer - shorter) / COUNTED_PAIRS, 2) for shorter, longer
                     in zip(count(COUNTED_PAIRS), count(2 * COUNTED_PAIRS)))
    return Sample({INSTRUCTIONS: library, LOOP_INSTRUCTIONS: loop})


def startup(launcher: Launcher, allocator: Allocator) -> Sample:
    command = [system_program("true")]
    pairs = [(launcher.run(command, allocator.environment()), launcher.run(command, {}))
             for _ in range(STARTS)]
    return Sample({
        ADDED_MS: 1000 * median(loaded.wall_seconds - bare.wall_seconds for loaded, bare in pairs),
        ADDED_KIB: median(loaded.peak_kib - bare.peak_kib for loaded, bare in pairs)})


def scaling(launcher: Launcher, loads: tuple[Load, Load], allocator: Allocator) -> Sample:
    def run(threads: int, blocks: int, heaps: int) -> list[float]:
        variables = allocator.environment()
        if heaps:
            variables["MALLOCOPTIONS"] = f"{variables.get('MALLOCOPTIONS', '')},multiheap:{heaps}"
        usage = launcher.run([launcher.built("scaling"), str(threads), str(blocks)], variables)
        return [float(word) for word in usage.output.split()]

    (time, overhead), (time_tenfold, overhead_tenfold) = (run(*load) for load in loads)
    return Sample({NANOSECONDS: time, NANOSECONDS_TENFOLD: time_tenfold,
                   OVERHEAD: 100 * overhead, OVERHEAD_TENFOLD: 100 * overhead_tenfold})


def retention(launcher: Launcher, allocator: Allocator) -> Sample:
    usage = launcher.run([launcher.built("retention")], allocator.environment())
    return Sample({KEPT_MIB: float(usage.output)})


def heaps(launcher: Launcher, allocator: Allocator) -> Sample:
    def run(subject: str) -> list[float]:
        usage = launcher.run([launcher.built("heaps"), subject], allocator.environment())
        return [float(word) for word in usage.output.split()]

    plain, one, two, life = run("time")
    return Sample({NANOSECONDS: one, ONE_HEAP: one / plain, TWO_HEAPS: two / plain,
                   HEAP_LIFE_NS: life, MANY_HEAPS_MIB: run("memory")[0]})


def probe_cases(launcher: Launcher) -> list[Case]:
    return [
        Case("instructions", PROBES, partial(instructions, launcher), repeated=False,
             needs_quiet=False, needs={"valgrind": "valgrind"}),
        Case("startup", PROBES, partial(startup, launcher)),
        *(Case(name, PROBES, partial(scaling, launcher, loads),
               peers=[] if name == "scaling:heaps" else None) for name, loads in SCALINGS.items()),
        Case("retention", PROBES, partial(retention, launcher), repeated=False, needs_quiet=False,
             at_once=launcher.memory_runs_at_once()),
        Case("heaps", PROBES, partial(heaps, launcher), peers=["mimalloc"]),
    ]
