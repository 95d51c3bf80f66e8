"""Synthetic workloads after patterns that other allocators are known for serving well."""
from dataclasses import replace
from functools import partial
from typing import Sequence

from .model import PATTERNS, Allocator, Case, Sample
from .process import Launcher, Usage
from .timing import timed_case
from .workloads import run_command

TIMED = ("shared-slots", "larson", "network-buffers", "big-blocks", "cold-frees")
PERCENTILES = ("99th percentile, µs", "99.9th percentile, µs")
SLOWDOWN = "time / staggered blocks"
UNTIMED = {"latency": PERCENTILES, "aliasing": (SLOWDOWN,)}


def run(name: str, launcher: Launcher, allocator: Allocator) -> tuple[Usage, list[float]]:
    """The usage, with only the checksum as its output, and the figures that came before that."""
    usage = run_command([launcher.built("patterns"), name], launcher, allocator)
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
    return [*(timed_case(name, PATTERNS, launcher, partial(run_timed, name)) for name in TIMED),
            *(Case(name, PATTERNS, partial(measure, name, labels, launcher))
              for name, labels in UNTIMED.items())]
