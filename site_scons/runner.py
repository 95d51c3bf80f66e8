"""Runs one test command and adds up the results."""
import contextlib
import os
import re
import signal
import subprocess
import tempfile
import threading
import time
from dataclasses import dataclass
from typing import Mapping, Sequence

SKIP_STATUS = 77
CHECK_TOTALS = re.compile(r"^\d+%: Checks: (\d+), Failures: (\d+), Errors: (\d+)$", re.M)
PLAIN_TOTALS = re.compile(r"^(\d+) passed, (\d+) failed(?:, (\d+) skipped)?$", re.M)


@dataclass(frozen=True)
class Counts:
    passed: int = 0
    failed: int = 0
    skipped: int = 0

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(self.passed + other.passed, self.failed + other.failed,
                      self.skipped + other.skipped)

    def __str__(self) -> str:
        skipped = f", {self.skipped} skipped" if self.skipped else ""
        return f"{self.passed} passed, {self.failed} failed{skipped}"


@dataclass(frozen=True)
class Result:
    name: str
    counts: Counts
    seconds: float
    output: str


def count_cases(status: int, output: str) -> Counts:
    """A command that prints no totals of its own is one case."""
    if status == SKIP_STATUS:
        return Counts(skipped=1)
    totals = [Counts(int(checks) - int(failures) - int(errors), int(failures) + int(errors))
              for checks, failures, errors in CHECK_TOTALS.findall(output)]
    totals += [Counts(*(int(number or 0) for number in line))
               for line in PLAIN_TOTALS.findall(output)]
    if not totals:
        return Counts(passed=1) if status == 0 else Counts(failed=1)
    counts = sum(totals, Counts())
    return counts + Counts(failed=1) if status != 0 and not counts.failed else counts


def run_test(name: str, command: Sequence[str], environment: Mapping[str, str],
             timeout: int) -> Result:
    start = time.monotonic()
    # A file rather than a pipe, so that a child left behind cannot make us wait.
    with tempfile.TemporaryDirectory() as scratch, tempfile.TemporaryFile() as log:
        process = subprocess.Popen(command, env=environment, cwd=scratch, stdin=subprocess.DEVNULL,
                                   stdout=log, stderr=log, start_new_session=True)
        try:
            status = process.wait(timeout)
            ending = f"exit status {status}\n" if status else ""
        except subprocess.TimeoutExpired:
            status, ending = 1, f"stopped after {timeout} seconds\n"
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
        log.seek(0)
        output = log.read().decode(errors="replace") + ending
    return Result(name, count_cases(status, output), time.monotonic() - start, output)


class Tally:
    def __init__(self) -> None:
        self._results: list[Result] = []
        self._lock = threading.Lock()

    def record(self, result: Result, verbose: bool) -> None:
        counts = result.counts
        verdict = "FAIL" if counts.failed else "ok" if counts.passed else "skip"
        with self._lock:
            self._results.append(result)
            print(f"{verdict:7} {result.name} ({counts}; {result.seconds:.1f} s)", flush=True)
            if verbose or verdict != "ok":
                for line in result.output.splitlines():
                    print(f"      | {line}", flush=True)

    def conclude(self) -> bool:
        """Prints the closing line. A run in which nothing passed is a failure."""
        for result in self._results:
            if result.counts.failed:
                print(f"failed: {result.name}")
        total = sum((result.counts for result in self._results), Counts())
        print(total, flush=True)
        return total.passed > 0 and total.failed == 0
