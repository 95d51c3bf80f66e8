"""The manual's table of system calls, against what strace sees."""
import os
import re
import shutil
import subprocess
import sys
import unittest
from collections import Counter
from pathlib import Path

from tests.support.harness import BUILD_DIR, LIBRARY, SOURCE_DIR, main, run

ROWS = dict(re.findall(r"^\.It (\w+) Ta (.*)$",
                       (SOURCE_DIR / "man/multiheap-limits.7").read_text(), re.M))
# glibc's malloc makes these too, and more often, so counting cannot show them.
HIDDEN = {"mmap", "munmap", "mremap", "mprotect"}


def trace(library, *variables, verbs=()):
    settings = [f"--env={entry}" for entry in (f"LD_PRELOAD={library}", *variables)]
    with subprocess.Popen(["strace", "-f", "-o", "calls", *settings,
                           BUILD_DIR / "tests/scenarios/traced"], stdin=subprocess.PIPE,
                          stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        pid = int.from_bytes(process.stdout.read(4), sys.byteorder)
        for verb in verbs:
            run(BUILD_DIR / "multiheap", *verb.split(), str(pid))
    # Until then the loader is reading files, and none of the library's code can run.
    calls = Path("calls").read_text().split("ARCH_SET_FS", 1)[1]
    # glibc makes the one or the other, by its version.
    calls = calls.replace(" fstat(", " newfstatat(")
    return Counter(re.findall(r"^\d+ +(\w+)\(", calls, re.M))


@unittest.skipUnless(shutil.which("strace") and os.uname().machine == "x86_64",
                     "it needs strace, and the names of x86-64")
class Table(unittest.TestCase):
    @classmethod
    def setUpClass(cls) -> None:
        # With another library in its place, the loader's calls are the same.
        cls.without = trace("libm.so.6")

    def assert_rows(self, features, *variables, verbs=()):
        calls = trace(LIBRARY, *variables, verbs=verbs)
        rows = [ROWS[feature] for feature in features.split()]
        allowed = set(re.findall(r"\w+", " ".join([ROWS["default"], *rows])))
        calls.subtract({call: 2 for call in ROWS["start"].split()})
        self.assertEqual(set(calls - self.without) - allowed, set(), "missing from the manual")
        promised = set(rows[0].partition("(")[0].split())
        self.assertEqual(promised - set(calls - self.without) - (HIDDEN & set(calls)), set(),
                         "in the manual, but never made")

    def test_default(self) -> None:
        self.assert_rows("default")

    def test_warnings(self) -> None:
        self.assert_rows("warnings", "MALLOCOPTIONS=nonsense")

    def test_reports(self) -> None:
        self.assert_rows("reports", "MALLOCOPTIONS=stats:heaps,stats_format:openmetrics")

    def test_stacks(self) -> None:
        self.assert_rows("stacks reports", "MALLOCDEBUG=report_allocations,profile:heap")

    def test_leaks(self) -> None:
        self.assert_rows("leaks stacks reports", "MALLOCDEBUG=leaks")

    def test_helper(self) -> None:
        self.assert_rows("helper", "MALLOCOPTIONS=background")

    def test_monitor(self) -> None:
        self.assert_rows("monitor helper reports stacks", "MALLOCOPTIONS=monitor",
                         verbs=["stat", "config", "disclaim", "profile --seconds=1"])

    def test_guards(self) -> None:
        for word in ("catch_overflow", "guard_sample:10"):
            self.assert_rows("guards stacks reports", f"MALLOCDEBUG={word}")


if __name__ == "__main__":
    main()
