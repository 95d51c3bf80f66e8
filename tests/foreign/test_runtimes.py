"""Threaded programs that work node's and java's native memory print the same as on glibc."""
import unittest
from pathlib import Path
from typing import Union

from tests.foreign.preload import POLICIES, QUICK, preloaded_output
from tests.support.harness import SOURCE_DIR, main, run

PROGRAMS = SOURCE_DIR / "tests/foreign/programs"
ROUNDS = "2" if QUICK else "20"


class Runtimes(unittest.TestCase):
    def assert_same_output(self, *command: Union[str, Path]) -> None:
        plain = run(*command, ROUNDS)
        self.assertEqual(len(plain.stdout.splitlines()), int(ROUNDS))
        for policy in POLICIES:
            with self.subTest(policy=policy):
                self.assertEqual(preloaded_output(policy, *command, ROUNDS),
                                 plain.stdout + plain.stderr)

    def test_node(self) -> None:
        self.assert_same_output("node", PROGRAMS / "workers.js")

    def test_java(self) -> None:
        self.assert_same_output("java", "-XX:-UsePerfData", "-Xmx128m", PROGRAMS / "Buffers.java")


if __name__ == "__main__":
    main()
