"""Runs the command, and subject.c for it to watch."""
import contextlib
import json
import os
import signal
import subprocess
import time
import unittest
from pathlib import Path
from typing import Any, Callable, Optional, Sequence

from tests.support.harness import BUILD_DIR

COMMAND = BUILD_DIR / "multiheap"
SUBJECT = BUILD_DIR / "tests/command/subject"
MIB = 1 << 20


def multiheap(*arguments: Any, user: Optional[int] = None,
              **variables: str) -> "subprocess.CompletedProcess[str]":
    # Through a descriptor for another user, who may be shut out of the build directory.
    with COMMAND.open("rb") as file:
        program = COMMAND if user is None else f"/proc/self/fd/{file.fileno()}"
        return subprocess.run([program, *map(str, arguments)], env={**os.environ, **variables},
                              capture_output=True, text=True, timeout=60, user=user, group=user,
                              pass_fds=[file.fileno()])


def stat(pid: int, **keywords: Any) -> Any:
    result = multiheap("stat", pid, "--format", "json", **keywords)
    if result.returncode != 0:
        raise AssertionError(result.stderr)
    return json.loads(result.stdout)


def wait_until(condition: Callable[[], Any]) -> Any:
    deadline = time.monotonic() + 30
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise AssertionError("it never happened")
        time.sleep(0.02)
    return result


def state_of(pid: int) -> str:
    return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0]


class Subject:
    def __init__(self, case: unittest.TestCase, options: str = "monitor",
                 wrapper: Sequence[str] = (), debug: str = "") -> None:
        self.process = subprocess.Popen(
            [*wrapper, "env", f"MALLOCOPTIONS={options}", f"MALLOCDEBUG={debug}", SUBJECT],
            text=True,
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
        case.addCleanup(self._clean_up)
        self.pid = int(self.process.stdout.readline())

    def order(self, *words: Any) -> int:
        print(*words, file=self.process.stdin, flush=True)
        return int(self.process.stdout.readline())

    def create(self, name: bytes, size: int = 100, *options: str) -> int:
        return self.order("create", name.hex(), size, *options)

    def stop(self) -> None:
        self.process.send_signal(signal.SIGSTOP)
        wait_until(lambda: state_of(self.pid) == "T")

    def finish(self) -> str:
        """Ends its input, and returns what it wrote on stderr."""
        errors = self.process.communicate(timeout=30)[1]
        if self.process.returncode != 0:
            raise AssertionError(f"status {self.process.returncode}: {errors}")
        return errors

    def _clean_up(self) -> None:
        self.process.kill()
        with contextlib.suppress(ValueError):
            self.process.communicate()


class Case(unittest.TestCase):
    def assert_fails(self, result: "subprocess.CompletedProcess[str]", status: int,
                     message: str) -> None:
        self.assertEqual((result.returncode, result.stdout), (status, ""), result.stderr)
        self.assertIn(message, result.stderr)
