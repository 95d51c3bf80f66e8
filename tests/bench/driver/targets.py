"""The project's performance targets, and whether each build of multiheap meets them."""
from dataclasses import dataclass
from typing import Iterator

from . import probes
from .allocators import LEAKS, MEMCHECK, PROFILE
from .model import BASELINE, PEAK_MIB, PROGRAMS, SECONDS, SYNTHETIC, Results
from .report import Table, number
from .service import SCENARIOS

MEAN_TIME_LIMITS = {SYNTHETIC: 0.85, PROGRAMS: 1.00}
MEAN_PEAK_LIMITS = {SYNTHETIC: 1.10, PROGRAMS: 1.00}
WORKLOAD_TIME_LIMIT = 1.10
OTHER_BUILD_TIME_LIMIT = 1.00
FIGURE_LIMITS = [
    *((scenario.name, scenario.figure, scenario.limit) for scenario in SCENARIOS),
    ("instructions", probes.INSTRUCTIONS, 46),
    ("startup", probes.ADDED_MS, 0.3),
    ("startup", probes.ADDED_KIB, 512),
    ("retention", probes.KEPT_MIB, 100),
    ("heaps", probes.ONE_HEAP, 1.2),
    ("heaps", probes.TWO_HEAPS, 1.2),
    ("heaps", probes.MANY_HEAPS_MIB, 100),
]
TOOL_LIMITS = [(PROFILE, "multiheap", 1.05), (LEAKS, MEMCHECK, 0.2)]
# What counts as flat at ten times the load, allowing for cache misses and noise.
FLAT_TIME_RATIO = 1.25
FLAT_OVERHEAD_POINTS = 5


@dataclass(frozen=True)
class Verdict:
    target: str
    value: float
    limit: float

    def row(self) -> list[str]:
        # Or a miss by less than the rounding would read as equal to its limit.
        near = abs(self.value - self.limit) < 0.01
        return [self.target, f"{self.value:.3f}" if near else number(self.value),
                f"{self.limit:g}", "met" if self.value <= self.limit else "MISSED"]


def workload_verdicts(results: Results, name: str, peers: list[str]) -> list[Verdict]:
    """Every workload over the limit, or else the one nearest to it."""
    verdicts = []
    for workload in results.workloads(SYNTHETIC):
        best, peer = min((results.median(workload, peer, SECONDS), peer) for peer in peers)
        verdicts.append(Verdict(f"{workload}, time / best peer ({peer})",
                                results.median(workload, name, SECONDS) / best,
                                WORKLOAD_TIME_LIMIT))
    verdicts.sort(key=lambda verdict: -verdict.value)
    return [verdict for verdict in verdicts if verdict.value > verdict.limit] or verdicts[:1]


def group_verdicts(results: Results, name: str) -> Iterator[Verdict]:
    peers = [allocator.name for allocator in results.allocators
             if not allocator.is_multiheap and not allocator.is_tool]
    for group in results.timed_groups() if peers else []:
        best, peer = min((results.mean_ratio(group, peer, SECONDS), peer) for peer in peers)
        yield Verdict(f"{group}, time / best peer ({peer})",
                      results.mean_ratio(group, name, SECONDS) / best, MEAN_TIME_LIMITS[group])
        if group == SYNTHETIC:
            yield from workload_verdicts(results, name, peers)
        if BASELINE in peers:
            yield Verdict(f"{group}, peak memory / {BASELINE}",
                          results.mean_ratio(group, name, PEAK_MIB), MEAN_PEAK_LIMITS[group])


def build_verdicts(results: Results, name: str) -> Iterator[Verdict]:
    """This tree's build against the other builds of multiheap in the run."""
    others = [allocator.name for allocator in results.allocators
              if allocator.is_multiheap and allocator.is_extra]
    for other in others if name not in others else []:
        for group in results.timed_groups():
            yield Verdict(f"{group}, time / {other}",
                          results.mean_ratio(group, name, SECONDS)
                          / results.mean_ratio(group, other, SECONDS), OTHER_BUILD_TIME_LIMIT)


def probe_verdicts(results: Results, name: str) -> Iterator[Verdict]:
    for probe, figure, limit in FIGURE_LIMITS:
        if results.has(probe, name):
            yield Verdict(f"{probe}, {figure}", results.median(probe, name, figure), limit)
    if results.has("heaps", name) and results.has("heaps", "mimalloc"):
        yield Verdict("heaps, time to create, allocate, destroy / mimalloc",
                      results.median("heaps", name, probes.HEAP_LIFE_NS)
                      / results.median("heaps", "mimalloc", probes.HEAP_LIFE_NS), 1)
    for probe in probes.SCALINGS:
        if results.has(probe, name):
            yield Verdict(f"{probe}, growth in time",
                          results.median(probe, name, probes.NANOSECONDS_TENFOLD)
                          / results.median(probe, name, probes.NANOSECONDS), FLAT_TIME_RATIO)
            yield Verdict(f"{probe}, points of overhead added",
                          results.median(probe, name, probes.OVERHEAD_TENFOLD)
                          - results.median(probe, name, probes.OVERHEAD), FLAT_OVERHEAD_POINTS)


def tool_verdicts(results: Results) -> Iterator[Verdict]:
    for tool, other, limit in TOOL_LIMITS if results.workloads(PROGRAMS) else []:
        if {tool, other} <= set(results.names()):
            yield Verdict(f"{PROGRAMS}, time of {tool} / {other}",
                          results.mean_ratio(PROGRAMS, tool, SECONDS)
                          / results.mean_ratio(PROGRAMS, other, SECONDS), limit)


def verdict_tables(results: Results) -> Iterator[Table]:
    for name in (allocator.name for allocator in results.allocators if allocator.is_multiheap):
        verdicts = [*group_verdicts(results, name), *build_verdicts(results, name),
                    *probe_verdicts(results, name), *tool_verdicts(results)]
        if verdicts:
            yield Table(f"Targets for {name}, over the workloads that every allocator completed",
                        [["", "measured", "at most", ""], *(each.row() for each in verdicts)])
