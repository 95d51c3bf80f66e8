"""Runs one program under measure.c, in an environment that the user's settings cannot reach."""
import os
import signal
import subprocess
import threading
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Iterator, Mapping, Sequence

from .model import BenchError
from .system import SYSTEM_PATH

TIMEOUT_SECONDS = 120
MOST_AT_ONCE = 2  # some runs hold over a GiB


@dataclass(frozen=True)
class Reading:
    seconds: float  # of the monotonic clock
    resident_kib: float
    held_kib: float


@dataclass(frozen=True)
class Usage:
    wall_seconds: float
    cpu_seconds: float
    peak_kib: float
    output: bytes
    readings: Sequence[Reading] = ()  # only from a watched run

    def hidden_peak_kib(self) -> float:
        """How far the peak of memory held was above the peak of the resident set."""
        resident = max([self.peak_kib, *(reading.resident_kib for reading in self.readings)])
        return max([resident, *(reading.held_kib for reading in self.readings)]) - resident


@dataclass(frozen=True)
class Launcher:
    binaries: Path
    scratch: Path
    watching: bool = False

    def watched(self) -> "Launcher":
        """One that reads memory held as the program runs, which spoils its timing."""
        return replace(self, watching=True)

    def reads_page_frames(self) -> bool:
        return self.run([self.built("watch")], {}).output.strip() == b"exact"

    def memory_runs_at_once(self) -> int:
        """One for each core, unless huge pages can only be measured for the whole machine."""
        return min(len(os.sched_getaffinity(0)), MOST_AT_ONCE) if self.reads_page_frames() else 1

    def built(self, name: str) -> str:
        path = self.binaries / name
        if not path.is_file():
            raise BenchError(f"{path} is not built; run `scons bench-programs`")
        return str(path)

    def own_file(self, name: str) -> Path:
        """Each thread can run a program."""
        return self.scratch / f"{name}.{threading.get_native_id()}"

    @contextmanager
    def start(self, command: Sequence[str],
              variables: Mapping[str, str]) -> Iterator["subprocess.Popen[bytes]"]:
        assignments = [f"{name}={value}" for name, value in variables.items()]
        watcher = [self.built("watch"), str(self.own_file("readings"))] if self.watching else []
        with subprocess.Popen(
                [*watcher, self.built("measure"), str(self.own_file("usage")), *assignments,
                 *command],
                cwd=self.scratch,
                env={"PATH": SYSTEM_PATH, "LC_ALL": "C", "HOME": str(self.scratch)},
                stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.PIPE,
                start_new_session=True) as process:
            try:
                yield process
            except subprocess.TimeoutExpired as expired:
                raise BenchError(f"no result in {expired.timeout:.0f} s") from None
            finally:
                if process.poll() is None:
                    os.killpg(process.pid, signal.SIGKILL)

    def finish(self, process: "subprocess.Popen[bytes]") -> Usage:
        output, errors = process.communicate(timeout=TIMEOUT_SECONDS)
        if process.returncode != 0:
            last_lines = errors.decode(errors="replace").splitlines()[-3:]
            raise BenchError(f"exit status {process.returncode}: {'; '.join(last_lines)}")
        wall, cpu, peak = map(float, self.own_file("usage").read_text().split())
        lines = self.own_file("readings").read_text().splitlines() if self.watching else []
        return Usage(wall, cpu, peak, output,
                     [Reading(*map(float, line.split())) for line in lines])

    def run(self, command: Sequence[str], variables: Mapping[str, str]) -> Usage:
        with self.start(command, variables) as process:
            return self.finish(process)
