"""Workloads shaped like a service, whose memory held is followed over time."""
from dataclasses import dataclass
from functools import partial

from .model import BASELINE, SERVICE, Allocator, Case, Sample
from .process import Launcher

MIB_HELD, PEAK_HELD, WAIT_MS = "MiB held", "peak MiB held", "ms"
AFTER_LOAD = "MiB held as the load ends"
BEYOND_LIVE = "MiB beyond the live pages and a sixteenth"


@dataclass(frozen=True)
class Scenario:
    name: str
    title: str
    figure: str
    limit: float


# The first limits are the allowance of 8 MiB, and as much again for the allocator's own records.
# A loop that has just ended may keep what it used, which is 320 MiB with rounding, and a sixteenth.
SCENARIOS = [
    Scenario("trimmed", "Trimmed, with survivors", MIB_HELD, 16),
    Scenario("spaced-bursts", "Idle after two bursts, 3 s apart", MIB_HELD, 16),
    Scenario("light-traffic", "Light traffic after a loop of bursts", MIB_HELD, 16),
    Scenario("survivors", "Light traffic, one block in ten live", BEYOND_LIVE, 16),
    Scenario("idle", "Idle after a loop of bursts", MIB_HELD, 320 + 320 / 16 + 16),
    Scenario("sleeping-pool", "200 threads asleep", MIB_HELD, 40),
    Scenario("stacks", "2,000 barely touched stacks", MIB_HELD, 32),
    Scenario("shifting-cache", "128 MiB cache, sizes shifting", PEAK_HELD, 300),
    Scenario("headers", "Powers of two plus 40 bytes", "held / asked for", 1.07),
    Scenario("trim-wait", "Longest wait during a trim", WAIT_MS, 10),
]


def measure_wait(launcher: Launcher, scenario: Scenario, allocator: Allocator) -> Sample:
    """Unwatched: that takes a core and a lock of the kernel's, and either lengthens a wait."""
    usage = launcher.run([launcher.built("service"), scenario.name], allocator.environment())
    return Sample({scenario.figure: float(usage.output.split()[-2])})


def measure_memory(launcher: Launcher, scenario: Scenario, allocator: Allocator) -> Sample:
    usage = launcher.watched().run([launcher.built("service"), scenario.name],
                                   allocator.environment())
    begin, begin_kib, end, end_kib, figure, quiet_kib = map(float, usage.output.split())
    between = [(reading.seconds, reading.held_kib) for reading in usage.readings
               if begin < reading.seconds < end]
    timeline = [(round(seconds - begin, 3), round(max(kib - begin_kib, 0) / 1024, 2))
                for seconds, kib in [(begin, begin_kib), *between, (end, end_kib)]]
    if scenario.figure == PEAK_HELD:
        figure = max(figure, *(mib for _, mib in timeline))
    after_load = {AFTER_LOAD: (quiet_kib - begin_kib) / 1024} if quiet_kib else {}
    return Sample({**after_load, scenario.figure: figure}, timeline=timeline)


def service_case(launcher: Launcher, scenario: Scenario) -> Case:
    if scenario.figure == WAIT_MS:
        # The other peers have no malloc_trim to wait for.
        return Case(scenario.name, SERVICE, partial(measure_wait, launcher, scenario),
                    repeated=False, peers=[BASELINE])
    return Case(scenario.name, SERVICE, partial(measure_memory, launcher, scenario),
                repeated=False, needs_quiet=False, at_once=launcher.memory_runs_at_once())


def service_cases(launcher: Launcher) -> list[Case]:
    return [service_case(launcher, scenario) for scenario in SCENARIOS]
