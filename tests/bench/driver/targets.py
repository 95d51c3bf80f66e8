"""The project's performance targets, and whether each build of multiheap meets them."""
from dataclasses import dataclass
from typing import Iterator, Sequence

from . import patterns, probes, sharing
from .allocators import GUARD_SAMPLE, GUARDS, LEAKS, MEMCHECK, PROFILE, SEPARATE, SMALL_PAGES
from .estimate import Estimate
from .model import (BASELINE, LONG, PEAK_MIB, PROGRAMS, RELEASE, SECONDS, SHAPES, SUBJECT,
                    TIMED_GROUPS)
from .report import Table, completed_programs, number, span
from .results import Results
from .service import SCENARIOS

BEST_PEER = "best peer"
# For a group's mean or for one workload: the most time, as a ratio to another allocator's.
TIME_LIMITS: dict[str, dict[str, float]] = {
    SHAPES: {BEST_PEER: 0.90, "1.0": 1},
    PROGRAMS: {BEST_PEER: 0.95, "1.0": 1},
    LONG: {BEST_PEER: 0.95, "1.0": 1},
    **{workload: {BEST_PEER: 1.1} for workload in patterns.CROSS_THREAD},
    **{workload: {"1.1": 1} for workload in patterns.NO_WORSE},
}
PEAK_LIMITS = {SHAPES: 1.05, PROGRAMS: 1.02, LONG: 1.02}
SHAPES_FOR_EACH_CLIFF = 20
FIGURE_LIMITS = [
    *((scenario.name, scenario.figure, scenario.limit) for scenario in SCENARIOS),
    ("aliasing", patterns.SLOWDOWN, 1.4),
    ("instructions", probes.INSTRUCTIONS, 40),
    ("startup", probes.ADDED_MS, 0.3),
    ("startup", probes.ADDED_KIB, 512),
    ("retention", probes.KEPT_MIB, 100),
    ("heaps", probes.ONE_HEAP, 1.2),
    ("heaps", probes.TWO_HEAPS, 1.2),
    ("heaps", probes.MANY_HEAPS_MIB, 100),
    *((sharing.case_name(workload, max(sharing.HEAPS)), sharing.PROCESS_WIDE, 20)
      for workload in sharing.WORKLOADS),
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
    measured: Estimate
    limit: float | None  # none for a figure that is only stated

    def row(self) -> list[str]:
        value, bounds = self.measured.value, self.measured.interval()
        spans = [span(self.measured.noise), span(self.measured.draw)]
        if self.limit is None:
            return [self.target, number(value), *spans, "", ""]
        # Or a miss by less than the rounding would read as equal to its limit.
        near = 0 < abs(value - self.limit) < 0.01
        doubt = ", but uncertain" if bounds and bounds[0] <= self.limit < bounds[1] else ""
        return [self.target, f"{value:.3f}" if near else number(value), *spans, f"{self.limit:g}",
                ("MISSED" if value > self.limit else "met") + doubt]


def ratio_verdicts(results: Results, label: str, workloads: Sequence[str], name: str, other: str,
                   limit: float | None, figure: str = SECONDS) -> Iterator[Verdict]:
    """Yields one verdict, or none if the run left out what it needs."""
    def completed(allocator: str) -> bool:
        return bool(workloads) and all(results.has(each, allocator) for each in workloads)

    rival = results.best_peer(workloads, name) if other == BEST_PEER and completed(name) else other
    if rival and completed(name) and completed(rival):
        yield Verdict(f"{label} / {other}" + (f" ({rival})" if rival != other else ""),
                      results.mean(workloads, name, rival, figure), limit)


def group_verdicts(results: Results, name: str, group: str) -> Iterator[Verdict]:
    workloads = results.workloads(group)
    builds = [other for other in results.names(group)
              if other != name and results.roles[other] in (SUBJECT, RELEASE)]
    for other in BEST_PEER, *builds:
        yield from ratio_verdicts(results, f"{group}, time", workloads, name, other,
                                  TIME_LIMITS.get(group, {}).get(other))
    yield from ratio_verdicts(results, f"{group}, peak", workloads, name, BASELINE,
                              PEAK_LIMITS.get(group), PEAK_MIB)
    if group == SHAPES and name in results.names(group):
        if workloads and (cliffs := results.cliffs(name)) is not None:
            yield Verdict(f"{group}, cliffs in {len(workloads)}", Estimate(len(cliffs)),
                          len(workloads) / SHAPES_FOR_EACH_CLIFF)
    for workload in workloads:
        for other, limit in TIME_LIMITS.get(workload, {}).items():
            yield from ratio_verdicts(results, f"{workload}, time", [workload], name, other, limit)


def latency_verdicts(results: Results, name: str, limit: float | None) -> Iterator[Verdict]:
    figure = patterns.PERCENTILES[-1]
    yield from ratio_verdicts(results, f"latency, {figure}, {name}", [patterns.LATENCY], name,
                              BASELINE, limit, figure)


def variant_verdicts(results: Results) -> Iterator[Verdict]:
    for workload in patterns.WITH_SEPARATE_HEAPS:
        yield from ratio_verdicts(results, f"{workload}, time with separate heaps", [workload],
                                  SEPARATE, "1.1", 1)
    yield from latency_verdicts(results, SMALL_PAGES, 1)


def probe_verdicts(results: Results, name: str) -> Iterator[Verdict]:
    for probe, figure, limit in FIGURE_LIMITS:
        if results.has(probe, name):
            yield Verdict(f"{probe}, {figure}", Estimate(results.median(probe, name, figure)),
                          limit)
    yield from ratio_verdicts(results, "heaps, time to create, allocate, destroy", ["heaps"], name,
                              "mimalloc", 1, probes.HEAP_LIFE_NS)
    for probe in probes.SCALINGS:
        if results.has(probe, name):
            time, time_tenfold, overhead, overhead_tenfold = (
                results.median(probe, name, figure) for figure in (
                    probes.NANOSECONDS, probes.NANOSECONDS_TENFOLD,
                    probes.OVERHEAD, probes.OVERHEAD_TENFOLD))
            yield Verdict(f"{probe}, growth in time", Estimate(time_tenfold / time),
                          FLAT_TIME_RATIO)
            yield Verdict(f"{probe}, points of overhead added",
                          Estimate(overhead_tenfold - overhead), FLAT_OVERHEAD_POINTS)


def tool_verdicts(results: Results) -> Iterator[Verdict]:
    programs = results.workloads(PROGRAMS)
    for tool, other, limit in TOOL_LIMITS:
        yield from ratio_verdicts(results, f"{PROGRAMS}, time of {tool}", programs, tool, other,
                                  limit)
    if programs := completed_programs(results, GUARD_SAMPLE):
        added, workload = max((results.median(workload, GUARD_SAMPLE, PEAK_MIB)
                               - results.median(workload, "multiheap", PEAK_MIB), workload)
                              for workload in programs)
        yield Verdict(f"{PROGRAMS}, most MiB added by {GUARD_SAMPLE} ({workload})", Estimate(added),
                      GUARD_SAMPLE_ADDED_MIB)


def verdicts(results: Results, name: str) -> Iterator[Verdict]:
    for group in TIMED_GROUPS:
        yield from group_verdicts(results, name, group)
    yield from latency_verdicts(results, name, None)
    if name == "multiheap":  # the variants and the tools are this build with settings
        yield from variant_verdicts(results)
        yield from tool_verdicts(results)
    yield from probe_verdicts(results, name)


def verdict_tables(results: Results) -> Iterator[Table]:
    for name in (name for name in results.names() if results.roles[name] == SUBJECT):
        if rows := [verdict.row() for verdict in verdicts(results, name)]:
            yield Table(f"Targets for {name}, over the workloads that every allocator completed",
                        [["", "measured", "95%, same workloads", "95%, any seed", "at most", ""],
                         *rows])
