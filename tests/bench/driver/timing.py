"""Makes cases of a workload: its time, and the peak of the memory that it holds."""
from typing import Callable, Mapping

from .model import HIDDEN, HIDDEN_MIB, PEAK_MIB, SECONDS, Allocator, Case, Sample
from .process import Launcher, Usage

Workload = Callable[[Launcher, Allocator], Usage]


def timed_cases(name: str, group: str, launcher: Launcher, workload: Workload,
                needs: Mapping[str, str] | None = None) -> list[Case]:
    """The kernel records the resident peak of each timed run for free. What partly mapped huge
    pages add to it comes from one untimed run, and is exactly zero if there are none."""
    def measure(allocator: Allocator) -> Sample:
        usage = workload(launcher, allocator)
        return Sample({SECONDS: usage.wall_seconds, PEAK_MIB: usage.peak_kib / 1024}, usage.output)

    def watch(allocator: Allocator) -> Sample:
        usage = workload(launcher.watched(), allocator)
        return Sample({HIDDEN_MIB: usage.hidden_peak_kib() / 1024}, usage.output)

    return [Case(name, group, measure, needs or {}, timed=True),
            Case(f"{name}:{HIDDEN}", HIDDEN, watch, needs or {}, repeated=False, needs_quiet=False)]
