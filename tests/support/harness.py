"""Shared by the tests that drive whole processes from Python."""
import os
import re
import subprocess
import sys
import unittest
from pathlib import Path
from typing import NamedTuple, Union

LIBRARY = Path(os.environ["TEST_LIBRARY"])
BUILD_DIR = Path(os.environ["TEST_BUILD_DIR"])
SOURCE_DIR = Path(os.environ["TEST_SOURCE_DIR"])


def run(*command: Union[str, Path], **variables: str) -> "subprocess.CompletedProcess[str]":
    """Runs a command that must succeed, with extra environment variables."""
    result = subprocess.run(command, env={**os.environ, **variables}, capture_output=True,
                            text=True, errors="backslashreplace")
    if result.returncode != 0:
        raise AssertionError(f"{' '.join(map(str, command))} with {variables} ended with status "
                             f"{result.returncode}:\n{result.stdout[-2000:]}{result.stderr}")
    return result


class HeapRow(NamedTuple):
    number: int
    policy: str
    was_used: bool


def heap_rows(report: str) -> list[HeapRow]:
    """Reads the table that the `stats` option prints."""
    rows = [re.findall(r"\S+(?: (?:[KMGT]i)?B\b)?", line) for line in report.splitlines()]
    columns = next((row for row in rows if row[:2] == ["heap", "policy"]), [])
    records = [dict(zip(columns, row)) for row in rows if row and row[0].isdigit()]
    return [HeapRow(int(record["heap"]), record["policy"], record["peak"] != "0 B")
            for record in records]


def main() -> None:
    """Runs the calling script's unittest cases and prints totals that the runner can add up."""
    result = unittest.main(exit=False).result
    # A test with several failing subtests counts once.
    failed = len({getattr(test, "test_case", test).id()
                  for test, _ in result.failures + result.errors})
    skipped = len(result.skipped)
    passed = max(result.testsRun - failed - skipped, 0)
    print(f"{passed} passed, {failed} failed, {skipped} skipped")
    sys.exit(0 if result.wasSuccessful() else 1)
