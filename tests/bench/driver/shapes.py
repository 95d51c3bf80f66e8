"""Draws workloads at random from the family that shape.c runs, so that none can be tuned to."""
import sys
from contextlib import suppress
from dataclasses import asdict, dataclass
from math import log
from random import Random
from statistics import median_low
from typing import Sequence

from .model import PEAK_MIB, SECONDS, SHAPES, Allocator, BenchError, Case, Sample
from .process import Launcher

# In the order of shape.c's enumerations.
ORDERS = ("random", "queue", "bursts", "scattered bursts")
ENTRIES = ("malloc", "calloc", "memalign", "realloc")
# The smallest size is two to one of these powers. Programs ask for small blocks most often.
SIZE_POWERS = (4, 4, 4, 5, 5, 6, 6, *range(7, 18), 19, 21, 23)
MOST_SLOTS = 1 << 20
# A long run allocates about this many blocks, or this many bytes if that comes first.
MANY_BLOCKS, MANY_BYTES = 8_000_000, 6_000_000_000
# A shape is lengthened until the median allocator or the slowest takes this much CPU time.
MEDIAN_SECONDS, SLOWEST_SECONDS = 0.1, 0.75
MOST_TRIALS, NEAR_ENOUGH = 4, 1.5


@dataclass
class Shape:
    smallest: int
    largest: int
    slots: int  # for live blocks, over all threads
    allocations: int
    threads: int
    sleepers: int  # further threads, which allocate once
    order: int
    entry: int
    shared: bool  # threads free each other's blocks
    heads_only: bool  # the other pages of a block stay untouched

    def arguments(self) -> list[str]:
        return [f"{name}={value:d}" for name, value in asdict(self).items()]

    def description(self) -> str:
        sizes = " to ".join(f"{size:,}" for size in sorted({self.smallest, self.largest}))
        return ", ".join([f"{ENTRIES[self.entry]} {sizes} B × {self.slots:,}", ORDERS[self.order],
                          f"{self.threads}+{self.sleepers} threads",
                          *["shared"] * self.shared, *["heads only"] * self.heads_only])


def power_of_two_below(limit: float) -> int:
    return 1 << max(int(limit), 1).bit_length() - 1


def draw(seed: int) -> Shape:
    random = Random(seed)
    smallest = 1 << random.choice(SIZE_POWERS)
    largest = smallest << random.choice((0, 1, 2, 4, 6) if smallest < 1 << 15 else (0, 1, 2))
    if largest == smallest:  # a power of two, just over one, or well between two
        smallest = largest = smallest + random.choice((0, 8, smallest // 24 * 8))
    mean_size = (largest - smallest) / log(largest / smallest) if largest > smallest else smallest
    many = min(MANY_BLOCKS, MANY_BYTES / mean_size)
    threads = random.choice((1, 1, 1, 2, 2, 8, 32))
    shared = threads > 1 and random.random() < 1 / 2
    order = random.randrange(len(ORDERS))
    slots = min(2 ** random.randint(15, 28) / mean_size, MOST_SLOTS)
    if shared and "bursts" in ORDERS[order]:  # or the barriers would be all that is timed
        slots = max(slots, many / 100)
    slots = max(power_of_two_below(slots), threads)
    # The shortest run still uses each slot several times, since reuse is what is to be measured.
    allocations = max(slots * (3 if slots > 1 << 16 else 6), int(many / 64))
    return Shape(smallest, largest, slots, allocations, threads,
                 sleepers=random.choice((0, 0, 16, 200)), order=order,
                 entry=random.choices(range(len(ENTRIES)), weights=(5, 1, 1, 1))[0],
                 shared=shared, heads_only=random.random() < 1 / 4)


def shape_case(launcher: Launcher, seed: int) -> Case:
    shape = draw(seed)

    def command() -> list[str]:
        return [launcher.built("shape"), *shape.arguments()]

    def measure(allocator: Allocator) -> Sample:
        usage = launcher.run([*allocator.wrapper, *command()], allocator.environment())
        seconds, checksum = usage.output.split()
        return Sample({SECONDS: float(seconds), PEAK_MIB: usage.peak_kib / 1024}, checksum)

    def seconds(allocator: Allocator) -> float:
        return measure(allocator).figures[SECONDS]

    def lengthen(allocators: Sequence[Allocator]) -> None:
        """A short trial is mostly warm-up, so one step falls short. Only the first trial is made
        under every allocator, and the rest under the two that it singles out."""
        with suppress(BenchError):  # the first round will meet the failure too, and report it
            times = [seconds(allocator) for allocator in allocators]
            typical, slowest = median_low(times), max(times)
            pair = [allocators[times.index(time)] for time in (typical, slowest)]
            for trial in range(MOST_TRIALS):
                if trial > 0:
                    typical, slowest = map(seconds, pair)
                factor = min(MEDIAN_SECONDS / typical, SLOWEST_SECONDS / slowest)
                shape.allocations = int(shape.allocations * max(factor, 1))
                if factor < NEAR_ENOUGH:
                    break
        print(f"shape:{seed} is", *command(), file=sys.stderr)

    return Case(f"shape:{seed}", SHAPES, measure, timed=True, prepare=lengthen,
                description=shape.description())


def shape_cases(launcher: Launcher, first_seed: int, count: int) -> list[Case]:
    return [shape_case(launcher, seed) for seed in range(first_seed, first_seed + count)]
