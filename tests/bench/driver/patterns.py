"""Synthetic workloads that the drawn shapes do not cover, or that a target names."""
from dataclasses import replace
from functools import partial
from typing import Sequence

from .model import PATTERNS, Allocator, Case, Sample
from .process import Launcher, Usage
from .timing import timed_cases

CROSS_THREAD = ("shared-slots", "larson", "producer-consumer")
NO_WORSE = ("false-sharing", "cold-frees")  # than in release 1.1
WITH_SEPARATE_HEAPS = (*CROSS_THREAD, *NO_WORSE)
TIMED = (*WITH_SEPARATE_HEAPS, "generations", "trees", "realloc", "malign", "big-buffers")
LATENCY = "latency"
PERCENTILES = ("99th percentile, µs", "99.9th percentile, µs")
SLOWDOWN = "time / staggered blocks"
UNTIMED = {LATENCY: PERCENTILES, "aliasing": (SLOWDOWN,)}


def run(name: str, launcher: Launcher, allocator: Allocator) -> tuple[Usage, list[float]]:
    """The usage, with only the checksum as its output, and the figures that came before that."""
    usage = launcher.run([*allocator.wrapper, launcher.built("patterns"), name],
                         allocator.environment())
    *figures, checksum = usage.output.split()
    return replace(usage, output=checksum), [float(figure) for figure in figures]


def run_timed(name: str, launcher: Launcher, allocator: Allocator) -> Usage:
    """A workload that is judged by one phase prints the seconds of that."""
    usage, figures = run(name, launcher, allocator)
    return replace(usage, wall_seconds=figures[0]) if figures else usage


def measure(name: str, labels: Sequence[str], launcher: Launcher, allocator: Allocator) -> Sample:
    usage, figures = run(name, launcher, allocator)
    return Sample(dict(zip(labels, figures)), usage.output)


def pattern_cases(launcher: Launcher) -> list[Case]:
    return [*(case for name in TIMED
              for case in timed_cases(name, PATTERNS, launcher, partial(run_timed, name))),
            *(Case(name, PATTERNS, partial(measure, name, labels, launcher))
              for name, labels in UNTIMED.items())]
