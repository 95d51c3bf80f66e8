"""Runs a program under the preload, and makes sure that multiheap really served it."""
import os
import tempfile
from pathlib import Path
from typing import Union

from tests.support.harness import LIBRARY, heap_rows, run

QUICK = os.environ["FOREIGN"] == "quick"
POLICIES = ("default",) if QUICK else ("default", "3.1")


def preloaded_output(policy: str, *command: Union[str, Path]) -> str:
    with tempfile.TemporaryDirectory() as reports:
        result = run(*command, LD_PRELOAD=str(LIBRARY), MALLOCTYPE=policy,
                     MALLOCOPTIONS=f"stats:{reports}/%p")
        rows = [row for report in Path(reports).iterdir() for row in heap_rows(report.read_text())]
    if not any(row.was_used and row.policy == policy for row in rows):
        raise AssertionError(f"no heap of the {policy} policy served {command[0]}")
    return result.stdout + result.stderr
