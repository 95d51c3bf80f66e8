"""The measurements, their file, and the comparisons that are made of them."""
import json
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median
from typing import Sequence

from .estimate import Estimate, mean_of_medians
from .model import (BASELINE, HIDDEN, HIDDEN_MIB, PEAK_MIB, PEER, ROLES, SECONDS, SHAPES, TOOL,
                    VARIANT, BenchError, Sample)

# Added to both peaks of a shape, so that 3 MiB against 2 does not count as half as much again.
SHAPE_SLACK_MIB = 16
CLIFF_RATIO, CLIFF_RIVALS = 1.5, ("tcmalloc", "jemalloc", "mimalloc", BASELINE)


@dataclass
class Record:
    """One workload's samples. Each allocator has one for each round, so they pair by position."""
    group: str
    timed: bool
    description: str
    samples: dict[str, list[Sample]] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)


@dataclass
class Results:
    machine: str = ""
    roles: dict[str, str] = field(default_factory=dict)  # of the allocators
    records: dict[str, Record] = field(default_factory=dict)

    @staticmethod
    def load(path: Path) -> "Results":
        try:
            saved = json.loads(path.read_text())
            for record in saved["records"].values():
                record["samples"] = {name: [Sample(**sample) for sample in samples]
                                     for name, samples in record["samples"].items()}
            return Results(saved["machine"], saved["roles"],
                           {name: Record(**record) for name, record in saved["records"].items()})
        except (ValueError, TypeError, KeyError, AttributeError):
            raise BenchError(f"{path} is not a file of this benchmark's results") from None

    def save(self, path: Path) -> None:
        """Replaces the file in one step, so that an interrupted run leaves a whole one."""
        draft = path.with_name(f"{path.name}.new")
        draft.write_text(json.dumps(self, default=lambda value: {
            key: item for key, item in vars(value).items() if key != "output"}))
        draft.replace(path)

    def has(self, workload: str, *allocators: str) -> bool:
        return workload in self.records and set(allocators) <= set(self.records[workload].samples)

    def names(self, group: str | None = None) -> list[str]:
        """The allocators that have figures, with multiheap's builds first."""
        measured = {name for record in self.records.values() if group in (None, record.group)
                    for name in record.samples}
        return [name for role in ROLES for name in self.roles
                if self.roles[name] == role and name in measured]

    def contenders(self, group: str | None = None) -> list[str]:
        """Those that are meant to run every workload."""
        return [name for name in self.names(group) if self.roles[name] not in (VARIANT, TOOL)]

    def baseline(self) -> str:
        return BASELINE if BASELINE in self.names() else [*self.contenders(), BASELINE][0]

    def workloads(self, group: str) -> list[str]:
        """Those that every contender completed, so that all means cover the same work."""
        return [name for name, record in self.records.items() if record.group == group
                and record.timed and self.has(name, self.baseline(), *self.contenders(group))]

    def failures(self) -> list[str]:
        return [f"{workload} under {name}: {reason}" for workload, record in self.records.items()
                for name, reason in record.failures.items()]

    def counts_hidden(self, workload: str) -> bool:
        """Whether its peaks are of memory held, or only of the resident set."""
        return self.has(f"{workload}:{HIDDEN}", *self.contenders(self.records[workload].group))

    def values(self, workload: str, name: str, figure: str) -> list[float]:
        watched = f"{workload}:{HIDDEN}"
        hidden = (self.median(watched, name, HIDDEN_MIB) if figure == PEAK_MIB
                  and self.counts_hidden(workload) and self.has(watched, name) else 0)
        return [sample.figures[figure] + hidden for sample in self.records[workload].samples[name]]

    def median(self, workload: str, name: str, figure: str) -> float:
        return median(self.values(workload, name, figure))

    def ratios(self, workload: str, name: str, other: str, figure: str) -> list[float]:
        """One for each round, since the machine's speed drifts from one round to the next."""
        is_shape = self.records[workload].group == SHAPES
        slack = SHAPE_SLACK_MIB if is_shape and figure == PEAK_MIB else 0
        return [(ours + slack) / (theirs + slack) for ours, theirs
                in zip(self.values(workload, name, figure), self.values(workload, other, figure))]

    def mean(self, workloads: Sequence[str], name: str, other: str,
             figure: str = SECONDS) -> Estimate:
        """The geometric mean of each workload's median ratio."""
        return mean_of_medians([self.ratios(each, name, other, figure) for each in workloads],
                               drawn=self.records[workloads[0]].group == SHAPES)

    def best_peer(self, workloads: Sequence[str], name: str) -> str | None:
        """The one beside which this allocator looks worst."""
        ratios = {peer: self.mean(workloads, name, peer).value for peer, role in self.roles.items()
                  if role == PEER and all(self.has(workload, peer) for workload in workloads)}
        return max(ratios, key=ratios.__getitem__) if ratios else None

    def cliffs(self, name: str) -> list[str] | None:
        """The shapes on which it is far slower than two of the four rivals. To judge one of those,
        multiheap takes its place."""
        rivals = ["multiheap" if rival == name else rival for rival in CLIFF_RIVALS]
        if not set(rivals) <= set(self.names(SHAPES)):
            return None

        def time(shape: str, allocator: str) -> float:
            return self.mean([shape], allocator, BASELINE).value

        return [shape for shape in self.workloads(SHAPES)
                if sum(time(shape, name) > CLIFF_RATIO * time(shape, each) for each in rivals) >= 2]
