"""The project's performance targets, and whether each build of multiheap meets them."""
from dataclasses import dataclass
from typing import Iterator

from . import patterns, probes
from .allocators import GUARD_SAMPLE, GUARDS, LEAKS, MEMCHECK, PROFILE
from .model import BASELINE, LONG, PATTERNS, PEAK_MIB, PROGRAMS, SECONDS, SYNTHETIC, Mean, Results
from .report import Table, number
from .service import SCENARIOS

SYNTHETIC_TIME_LIMIT = 0.80
MEAN_TIME_LIMITS = {PROGRAMS: 0.97, LONG: 0.97}
MEAN_PEAK_LIMITS = {SYNTHETIC: 1.10, PROGRAMS: 1.00, LONG: 1.00}
WORKLOAD_TIME_LIMIT = 1.10
# Cold frees cost more because multiheap checks each block and gives the pages back.
OWN_TIME_LIMITS = {"trees": 1, "shared-slots": 1, "larson": 1, "network-buffers": 1,
                   "big-blocks": 1, "cold-frees": 4}
OTHER_BUILD_TIME_LIMIT = 1.00
FIGURE_LIMITS = [
    *((scenario.name, scenario.figure, scenario.limit) for scenario in SCENARIOS),
    ("aliasing", patterns.SLOWDOWN, 1.4),
    ("instructions", probes.INSTRUCTIONS, 36),
    ("startup", probes.ADDED_MS, 0.3),
    ("startup", probes.ADDED_KIB, 512),
    ("retention", probes.KEPT_MIB, 100),
    ("heaps", probes.ONE_HEAP, 1.2),
    ("heaps", probes.TWO_HEAPS, 1.2),
    ("heaps", probes.MANY_HEAPS_MIB, 100),
]
TOOL_LIMITS = [(PROFILE, "multiheap", 1.05), (LEAKS, MEMCHECK, 0.2), (GUARDS, MEMCHECK, 1),
               (GUARD_SAMPLE, "multiheap", 1.01)]
GUARD_SAMPLE_ADDED_MIB = 2
# What counts as flat at ten times the load, allowing for cache misses and noise.
FLAT_TIME_RATIO = 1.25
FLAT_OVERHEAD_POINTS = 5


@dataclass(frozen=True)
class Verdict:
    target: str
    value: float
    limit: float | None  # none for a figure that is only stated

    def missed(self) -> bool:
        return self.limit is not None and self.value > self.limit

    def row(self) -> list[str]:
        if self.limit is None:
            return [self.target, number(self.value), "", ""]
        # Or a miss by less than the rounding would read as equal to its limit.
        near = abs(self.value - self.limit) < 0.01
        return [self.target, f"{self.value:.3f}" if near else number(self.value),
                f"{self.limit:g}", "MISSED" if self.missed() else "met"]


def peer_names(results: Results) -> list[str]:
    return [allocator.name for allocator in results.allocators
            if not allocator.is_multiheap and not allocator.is_tool]


def workload_verdicts(results: Results, name: str) -> list[Verdict]:
    """Each that has a limit of its own; of the rest, those over the limit or else the nearest."""
    own, rest = [], []
    for workload in results.mean_of(SYNTHETIC, PATTERNS).workloads:
        best, peer = min((results.median(workload, peer, SECONDS), peer)
                         for peer in peer_names(results))
        verdict = Verdict(f"{workload}, time / best peer ({peer})",
                          results.median(workload, name, SECONDS) / best,
                          OWN_TIME_LIMITS.get(workload, WORKLOAD_TIME_LIMIT))
        if workload in OWN_TIME_LIMITS:
            own.append(verdict)
        else:
            rest.append(verdict)
    rest.sort(key=lambda verdict: -verdict.value)
    return own + ([verdict for verdict in rest if verdict.missed()] or rest[:1])


def mean_verdict(results: Results, name: str, mean: Mean, limit: float | None) -> Verdict:
    best, peer = min((results.mean_ratio(mean, peer, SECONDS), peer)
                     for peer in peer_names(results))
    return Verdict(f"{mean.label}, time / best peer ({peer})",
                   results.mean_ratio(mean, name, SECONDS) / best, limit)


def peer_verdicts(results: Results, name: str) -> Iterator[Verdict]:
    if not peer_names(results):
        return
    synthetic, ordinary = results.mean_of(SYNTHETIC, PATTERNS), results.mean_without_outliers()
    if synthetic.workloads:
        yield mean_verdict(results, name, synthetic, SYNTHETIC_TIME_LIMIT)
    if 0 < len(ordinary.workloads) < len(synthetic.workloads):
        yield mean_verdict(results, name, ordinary, None)
    yield from workload_verdicts(results, name)
    for group in results.timed_groups():
        mean = results.mean_of(group)
        if group in MEAN_TIME_LIMITS:
            yield mean_verdict(results, name, mean, MEAN_TIME_LIMITS[group])
        if group in MEAN_PEAK_LIMITS and BASELINE in results.names():
            yield Verdict(f"{group}, peak memory held / {BASELINE}",
                          results.mean_ratio(mean, name, PEAK_MIB), MEAN_PEAK_LIMITS[group])


def latency_verdicts(results: Results, name: str) -> Iterator[Verdict]:
    if results.has("latency", name) and results.has("latency", BASELINE):
        for figure in patterns.PERCENTILES:
            yield Verdict(f"latency, {figure} / {BASELINE}",
                          results.median("latency", name, figure)
                          / results.median("latency", BASELINE, figure), 1)


def build_verdicts(results: Results, name: str) -> Iterator[Verdict]:
    """This tree's build against the other builds of multiheap in the run."""
    others = [allocator.name for allocator in results.allocators
              if allocator.is_multiheap and allocator.is_extra]
    for other in others if name not in others else []:
        for mean in map(results.mean_of, results.timed_groups()):
            yield Verdict(f"{mean.label}, time / {other}",
                          results.mean_ratio(mean, name, SECONDS)
                          / results.mean_ratio(mean, other, SECONDS), OTHER_BUILD_TIME_LIMIT)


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
    programs = results.mean_of(PROGRAMS)
    for tool, other, limit in TOOL_LIMITS if programs.workloads else []:
        if {tool, other} <= set(results.names()):
            yield Verdict(f"{PROGRAMS}, time of {tool} / {other}",
                          results.mean_ratio(programs, tool, SECONDS)
                          / results.mean_ratio(programs, other, SECONDS), limit)
    if programs.workloads and {GUARD_SAMPLE, "multiheap"} <= set(results.names()):
        added, workload = max((results.median(workload, GUARD_SAMPLE, PEAK_MIB)
                               - results.median(workload, "multiheap", PEAK_MIB), workload)
                              for workload in programs.workloads)
        yield Verdict(f"{PROGRAMS}, most MiB added by {GUARD_SAMPLE} ({workload})", added,
                      GUARD_SAMPLE_ADDED_MIB)


def verdict_tables(results: Results) -> Iterator[Table]:
    for name in (allocator.name for allocator in results.allocators if allocator.is_multiheap):
        verdicts = [*peer_verdicts(results, name), *build_verdicts(results, name),
                    *latency_verdicts(results, name), *probe_verdicts(results, name),
                    *tool_verdicts(results)]
        if verdicts:
            yield Table(f"Targets for {name}, over the workloads that every allocator completed",
                        [["", "measured", "at most", ""], *(each.row() for each in verdicts)])
