"""Workloads shaped like a service, whose memory held is followed over time."""
from dataclasses import dataclass
from functools import partial

from .model import SERVICE, Allocator, Case, Sample
from .process import Launcher

MIB_HELD, PEAK_HELD, WAIT_MS = "MiB held", "peak MiB held", "ms"


@dataclass(frozen=True)
class Scenario:
    name: str
    title: str
    figure: str
    limit: float


SCENARIOS = [
    Scenario("trimmed", "Trimmed, with survivors", MIB_HELD, 16),
    Scenario("idle", "Idle after five bursts", MIB_HELD, 72),
    Scenario("light-traffic", "Light traffic after six bursts", MIB_HELD, 16),
    Scenario("sleeping-pool", "200 threads asleep", MIB_HELD, 40),
    Scenario("stacks", "2,000 barely touched stacks", MIB_HELD, 32),
    Scenario("shifting-cache", "128 MiB cache, sizes shifting", PEAK_HELD, 300),
    Scenario("headers", "Powers of two plus 40 bytes", "held / asked for", 1.07),
    Scenario("trim-wait", "Longest wait during a trim", WAIT_MS, 10),
]


def measure(launcher: Launcher, scenario: Scenario, allocator: Allocator) -> Sample:
    # Watching takes a core and a lock of the kernel's, either of which would lengthen a wait.
    if scenario.figure != WAIT_MS:
        launcher = launcher.watched()
    usage = launcher.run([launcher.built("service"), scenario.name], allocator.environment())
    begin, end, begin_kib, figure = map(float, usage.output.split())
    timeline = [(reading.seconds - begin, max(reading.held_kib - begin_kib, 0) / 1024)
                for reading in usage.readings if begin <= reading.seconds <= end]
    if scenario.figure == PEAK_HELD:
        figure = max([figure, *(mib for _, mib in timeline)])
    return Sample({scenario.figure: figure}, timeline=timeline)


def service_cases(launcher: Launcher) -> list[Case]:
    return [Case(scenario.name, SERVICE, partial(measure, launcher, scenario), repeated=False)
            for scenario in SCENARIOS]
