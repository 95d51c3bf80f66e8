"""Makes a case of a workload: its time, and the peak of the memory that it holds."""
from typing import Callable, Mapping

from .model import PEAK_MIB, SECONDS, Allocator, Case, Sample
from .process import Launcher, Usage

Workload = Callable[[Launcher, Allocator], Usage]


def timed_case(name: str, group: str, launcher: Launcher, workload: Workload,
               needs: Mapping[str, str] | None = None) -> Case:
    """The kernel records the resident peak of each timed run for free. What partly mapped huge
    pages add to it comes from one untimed run, and is exactly zero if there are none."""
    hidden_kib: dict[str, float] = {}

    def measure(allocator: Allocator) -> Sample:
        if allocator.name not in hidden_kib:
            hidden_kib[allocator.name] = workload(launcher.watched(), allocator).hidden_peak_kib()
        usage = workload(launcher, allocator)
        return Sample({SECONDS: usage.wall_seconds,
                       PEAK_MIB: (usage.peak_kib + hidden_kib[allocator.name]) / 1024},
                      usage.output)

    return Case(name, group, measure, needs or {}, timed=True)
