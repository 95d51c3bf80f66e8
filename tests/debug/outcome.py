"""Runs a program under the preload, and says how it ended."""
import os
import re
import resource
import subprocess
import unittest
from pathlib import Path
from typing import NamedTuple, Union

from tests.support.harness import BUILD_DIR, LIBRARY

PROGRAMS = BUILD_DIR / "tests" / "debug"
OLD_KERNEL = PROGRAMS / "old_kernel"

resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


class Outcome(NamedTuple):
    status: int  # minus the signal, if one ended it
    said: list[str]
    report: str

    def stack(self, heading: str) -> list[str]:
        """The functions under a heading of the report, innermost first."""
        frames = re.search(rf"^  {heading} at:\n((?:    #.*\n)+)", self.report, re.M)
        return re.findall(r"#\d+ (\w+)\+", frames[1]) if frames else []


def launch(*command: Union[str, int, Path], **variables: str) -> Outcome:
    result = subprocess.run([str(word) for word in command], capture_output=True, text=True,
                            env={**os.environ, "LD_PRELOAD": str(LIBRARY), **variables},
                            timeout=120)
    return Outcome(result.returncode, result.stdout.splitlines(), result.stderr)


class OutcomeTest(unittest.TestCase):
    def expect(self, outcome: Outcome, status: int, said: list[str], *phrases: str) -> None:
        """With no phrases, there must be no report."""
        self.assertEqual((outcome.status, outcome.said), (status, said), outcome.report)
        for phrase in phrases:
            self.assertIn(phrase, outcome.report)
        if not phrases:
            self.assertEqual(outcome.report, "")
