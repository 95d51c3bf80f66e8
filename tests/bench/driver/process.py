"""Runs one program under measure.c, in an environment that the user's settings cannot reach."""
import os
import signal
import subprocess
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Iterator, Mapping, Sequence

from .model import BenchError
from .system import SYSTEM_PATH

TIMEOUT_SECONDS = 120


@dataclass(frozen=True)
class Usage:
    wall_seconds: float
    cpu_seconds: float
    peak_kib: float
    output: bytes


@dataclass(frozen=True)
class Launcher:
    binaries: Path
    scratch: Path

    def built(self, name: str) -> str:
        path = self.binaries / name
        if not path.is_file():
            raise BenchError(f"{path} is not built; run `scons bench-programs`")
        return str(path)

    @contextmanager
    def start(self, command: Sequence[str],
              variables: Mapping[str, str]) -> Iterator["subprocess.Popen[bytes]"]:
        assignments = [f"{name}={value}" for name, value in variables.items()]
        with subprocess.Popen(
                [self.built("measure"), "usage", *assignments, *command], cwd=self.scratch,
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
        wall, cpu, peak = map(float, (self.scratch / "usage").read_text().split())
        return Usage(wall, cpu, peak, output)

    def run(self, command: Sequence[str], variables: Mapping[str, str]) -> Usage:
        with self.start(command, variables) as process:
            return self.finish(process)
