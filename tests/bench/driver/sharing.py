"""Counts locks and writes to shared cache lines, in the build that has sharing_counter.c."""
from functools import partial

from .model import SHARING, Allocator, Case, Sample
from .process import Launcher

WORKLOADS = ("churn-parallel", "many-threads", "producer-consumer", "generations", "false-sharing",
             "shared-slots", "larson", "network-buffers")
HEAPS = (2, 16, 64)
PROCESS_WIDE = "process-wide writes"
FIGURES = ("locks", "shared locks", "shared writes", PROCESS_WIDE)


def case_name(workload: str, heaps: int) -> str:
    return f"{SHARING}:{workload}:{heaps}"


def count(launcher: Launcher, workload: str, heaps: int, _: Allocator) -> Sample:
    # A number of heaps alone asks for strictly separate ones; considersize keeps the default path.
    usage = launcher.run([launcher.built("patterns"), workload],
                         {"LD_PRELOAD": launcher.built("libmultiheap-counting.so"),
                          "BENCH_THREADS": str(heaps),
                          "MALLOCOPTIONS": f"multiheap:{heaps},considersize"})
    return Sample(dict(zip(FIGURES, map(float, usage.output.split()))))


def sharing_cases(launcher: Launcher) -> list[Case]:
    return [Case(case_name(workload, heaps), SHARING, partial(count, launcher, workload, heaps),
                 repeated=False)
            for workload in WORKLOADS for heaps in HEAPS]
