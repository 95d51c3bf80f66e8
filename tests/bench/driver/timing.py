"""Makes cases of a workload: its time, and the peak of the memory that it holds."""
from typing import Callable, Mapping

from .model import HIDDEN, HIDDEN_MIB, PEAK_MIB, SECONDS, Allocator, Case, Sample
from .process import Launcher, Usage
from .system import huge_pages_made

Workload = Callable[[Launcher, Allocator], Usage]


def timed_cases(name: str, group: str, launcher: Launcher, workload: Workload,
                needs: Mapping[str, str] | None = None) -> list[Case]:
    """The kernel records the resident peak of each timed run for free. What partly mapped huge
    pages add to it comes from one watched run, which an allocator is spared if it used none."""
    unhidden: dict[str, Sample] = {}

    def measure(allocator: Allocator) -> Sample:
        before = huge_pages_made()
        usage = workload(launcher, allocator)
        if huge_pages_made() == before:
            unhidden[allocator.name] = Sample({HIDDEN_MIB: 0}, usage.output)
        return Sample({SECONDS: usage.wall_seconds, PEAK_MIB: usage.peak_kib / 1024}, usage.output)

    def watch(allocator: Allocator) -> Sample:
        if allocator.name in unhidden:
            return unhidden[allocator.name]
        usage = workload(launcher.watched(), allocator)
        return Sample({HIDDEN_MIB: usage.hidden_peak_kib() / 1024}, usage.output)

    return [Case(name, group, measure, needs or {}, timed=True),
            Case(f"{name}:{HIDDEN}", HIDDEN, watch, needs or {}, repeated=False, needs_quiet=False,
                 completes=group)]
