"""What is measured, and under what."""
from dataclasses import dataclass, field
from typing import Callable, Container, Mapping, Optional, Sequence

SHAPES, PATTERNS, PROGRAMS, LONG, SERVICE, PROBES, SHARING, HIDDEN = GROUPS = (
    "shapes", "patterns", "programs", "long", "service", "probes", "sharing", "hidden")
TIMED_GROUPS = (SHAPES, PATTERNS, PROGRAMS, LONG)
ALL, TIMINGS, COUNTS = "all", "timings", "counts"
BASELINE = "glibc"
SECONDS, PEAK_MIB, HIDDEN_MIB = "seconds", "peak MiB", "hidden MiB"

# A subject is a build of multiheap that is held to the targets, and a variant is that build with a
# setting that one target names. A release is an earlier multiheap, and a tool is for debugging.
SUBJECT, VARIANT, RELEASE, PEER, TOOL = ROLES = ("subject", "variant", "release", "peer", "tool")

Timeline = Sequence[tuple[float, float]]  # seconds, and MiB held then


class BenchError(Exception):
    """A failure that its message explains in full."""


@dataclass(frozen=True)
class Allocator:
    name: str
    library: str
    variables: Mapping[str, str] = field(default_factory=dict)
    role: str = PEER
    only: Optional[Sequence[str]] = None  # the workloads that it runs, if not all
    is_slow: bool = False  # so slow that it runs only the first round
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
    needs_quiet: bool = True  # other work on the machine would change its figures
    at_once: int = 1  # how many allocators may run it at the same time
    completes: Optional[str] = None  # another group, whose peaks need it
    peers: Optional[Container[str]] = None  # those that can run it, if not all
    prepare: Optional[Callable[[Sequence[Allocator]], None]] = None  # before the first round
    description: str = ""

    def suits(self, allocator: Allocator) -> bool:
        if self.group == SHARING:
            return allocator.name == "multiheap"
        if allocator.is_slow and self.group == HIDDEN:
            return False
        if allocator.only is not None:
            return any(map(self.answers_to, allocator.only))
        return allocator.role != PEER or self.peers is None or allocator.name in self.peers

    def answers_to(self, name: str) -> bool:
        return name in (ALL, TIMINGS if self.needs_quiet else COUNTS, self.group, self.completes,
                        self.name, self.name.partition(":")[0])
