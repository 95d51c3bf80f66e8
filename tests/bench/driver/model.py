"""What is measured, and the figures that come of it."""
from dataclasses import dataclass, field
from statistics import geometric_mean, median
from typing import Callable, Container, Mapping, Optional, Sequence

SYNTHETIC, PATTERNS, PROGRAMS, LONG, SERVICE, PROBES = GROUPS = (
    "synthetic", "patterns", "programs", "long", "service", "probes")
TIMED_GROUPS = (SYNTHETIC, PATTERNS, PROGRAMS, LONG)
QUICK, ALL = "quick", "all"
# Some peers lose these many times over, which would make the headline by itself.
OUTLIERS = ("false-sharing", "producer-consumer")
BASELINE = "glibc"
SECONDS, PEAK_MIB = "seconds", "peak MiB"

Timeline = Sequence[tuple[float, float]]  # seconds, and MiB held then


class BenchError(Exception):
    """A failure that its message explains in full."""


@dataclass(frozen=True)
class Allocator:
    name: str
    library: str
    variables: Mapping[str, str] = field(default_factory=dict)
    is_multiheap: bool = False
    is_tool: bool = False  # for debugging, so neither judged as multiheap nor counted as a peer
    is_extra: bool = False  # named by its path, as an older build is
    wrapper: tuple[str, ...] = ()  # goes in front of a command

    def environment(self) -> dict[str, str]:
        return {"LD_PRELOAD": self.library, **self.variables}


@dataclass(frozen=True)
class Sample:
    figures: Mapping[str, float]
    output: bytes = b""  # must be the same under every allocator
    timeline: Timeline = ()


@dataclass(frozen=True)
class Case:
    name: str
    group: str
    measure: Callable[[Allocator], Sample]
    needs: Mapping[str, str] = field(default_factory=dict)  # program: its Debian package
    repeated: bool = True
    timed: bool = False  # its figures are SECONDS and PEAK_MIB
    peers: Optional[Container[str]] = None  # those that can run it, if not all

    def suits(self, allocator: Allocator) -> bool:
        if allocator.is_tool and not self.timed:
            return False
        return allocator.is_multiheap or self.peers is None or allocator.name in self.peers

    def answers_to(self, name: str) -> bool:
        if name == QUICK:
            return self.group != LONG
        return name in (ALL, self.name, self.group, self.name.partition(":")[0])


@dataclass(frozen=True)
class Mean:
    label: str
    workloads: list[str]


@dataclass
class Results:
    cases: list[Case]
    allocators: list[Allocator]
    repeat: int
    samples: dict[tuple[str, str], list[Sample]] = field(default_factory=dict)
    failures: list[str] = field(default_factory=list)
    exact_memory: bool = True

    def names(self) -> list[str]:
        return [allocator.name for allocator in self.allocators]

    def baseline(self) -> str:
        return BASELINE if BASELINE in self.names() else self.names()[0]

    def has(self, case: str, allocator: str) -> bool:
        return (case, allocator) in self.samples

    def workloads(self, group: str) -> list[str]:
        """Those that every allocator completed, so that all means cover the same work."""
        return [case.name for case in self.cases if case.group == group and case.timed
                and all(self.has(case.name, name) for name in self.names())]

    def timed_groups(self) -> list[str]:
        return [group for group in TIMED_GROUPS if self.workloads(group)]

    def mean_of(self, *groups: str) -> Mean:
        return Mean(" + ".join(filter(self.workloads, groups)),
                    [workload for group in groups for workload in self.workloads(group)])

    def mean_without_outliers(self) -> Mean:
        whole = self.mean_of(SYNTHETIC, PATTERNS)
        return Mean(f"{whole.label}, less outliers",
                    [workload for workload in whole.workloads if workload not in OUTLIERS])

    def means_after(self, group: str) -> list[Mean]:
        """The group's own mean, and the wider ones that its workloads complete."""
        means = [self.mean_of(group)]
        wider = [self.mean_of(SYNTHETIC, PATTERNS), self.mean_without_outliers()]
        for mean in wider if means[0].workloads[-1:] == wider[0].workloads[-1:] else []:
            if mean.workloads and all(mean.workloads != other.workloads for other in means):
                means.append(mean)
        return means

    def values(self, case: str, allocator: str, figure: str) -> list[float]:
        return [sample.figures[figure] for sample in self.samples[case, allocator]]

    def median(self, case: str, allocator: str, figure: str) -> float:
        return median(self.values(case, allocator, figure))

    def spread(self, case: str, allocator: str) -> float:
        """Half the range of the times, as a fraction of their median."""
        times = self.values(case, allocator, SECONDS)
        return (max(times) - min(times)) / 2 / median(times)

    def ratio(self, case: str, allocator: str, figure: str) -> float:
        return self.median(case, allocator, figure) / self.median(case, self.baseline(), figure)

    def mean_ratio(self, mean: Mean, allocator: str, figure: str) -> float:
        return geometric_mean(self.ratio(case, allocator, figure) for case in mean.workloads)
