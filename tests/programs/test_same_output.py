"""Real programs print the same with multiheap preloaded as without."""
import itertools
import os
import random
import sys
import tempfile
import unittest
from pathlib import Path
from typing import Callable, Union

from tests.support.harness import LIBRARY, SOURCE_DIR, heap_rows, main, run

INPUTS = SOURCE_DIR / "tests/programs/inputs"
POLICIES = ("default", "3.1")
HEAP_COUNTS = (1, 4, 32)

# Takes extra environment variables and returns the program's output.
Job = Callable[[dict[str, str]], str]


def command(*words: Union[str, Path], **fixed: str) -> Job:
    def job(variables: dict[str, str]) -> str:
        result = run(*words, **fixed, **variables)
        return result.stdout + result.stderr

    return job


def random_lines(count: int, seed: int) -> str:
    generator = random.Random(seed)
    return "".join(f"{generator.getrandbits(80):x}\n" for _ in range(count))


def git_history(variables: dict[str, str]) -> str:
    identity = {f"GIT_{role}_{field}": value for role in ("AUTHOR", "COMMITTER")
                for field, value in [("NAME", "Tester"), ("EMAIL", "tester@example.org"),
                                     ("DATE", "2001-01-01T00:00:00Z")]}
    isolated = {"GIT_CONFIG_GLOBAL": os.devnull, "GIT_CONFIG_NOSYSTEM": "1"}
    with tempfile.TemporaryDirectory() as work:
        def git(*arguments: str) -> str:
            return run("git", "-C", work, *arguments, **identity, **isolated, **variables).stdout

        git("init", "--quiet")
        for revision in range(3):
            for file in range(20):
                Path(work, f"file{file}").write_text(random_lines(300, file)
                                                     + random_lines(20, revision))
            git("add", ".")
            git("commit", "--quiet", f"--message=Revision {revision}")
        git("repack", "-adfq", "--threads=4")
        return (git("fsck", "--strict") + git("log", "--patch") + git("blame", "file7")
                + git("grep", "--threads=4", "abc"))


class SameOutput(unittest.TestCase):
    def assert_served(self, reports: Path, policy: str, heaps: int, processes: int,
                      threaded: bool) -> None:
        tables = [heap_rows(report.read_text()) for report in reports.iterdir()]
        self.assertGreaterEqual(len(tables), processes)
        for rows in tables:
            self.assertEqual([row.policy for row in rows], [policy] * heaps)
            self.assertTrue(rows[0].was_used)
        if threaded and heaps > 1:
            self.assertTrue(any(rows[1].was_used for rows in tables))

    def assert_same_output(self, job: Job, processes: int = 1, threaded: bool = False) -> None:
        expected = job({})
        self.assertNotEqual(expected, "")
        for policy, heaps in itertools.product(POLICIES, HEAP_COUNTS):
            with self.subTest(policy=policy, heaps=heaps), tempfile.TemporaryDirectory() as reports:
                output = job({"LD_PRELOAD": str(LIBRARY), "MALLOCTYPE": policy,
                              "MALLOCOPTIONS": f"multiheap:{heaps},stats:{reports}/%p"})
                self.assertTrue(output == expected, f"the output differs; it ends {output[-300:]}")
                self.assert_served(Path(reports), policy, heaps, processes, threaded)

    def test_python(self) -> None:
        self.assert_same_output(
            command(sys.executable, INPUTS / "threads.py", PYTHONMALLOC="malloc"), threaded=True)

    def test_perl(self) -> None:
        self.assert_same_output(command("perl", INPUTS / "words.pl"), processes=2)

    def test_git(self) -> None:
        self.assert_same_output(git_history, processes=12, threaded=True)

    def test_sqlite(self) -> None:
        self.assert_same_output(command("sqlite3", "-init", os.devnull, "-bail", ":memory:",
                                        f".read '{INPUTS / 'orders.sql'}'"))

    def test_sort(self) -> None:
        # sort starts threads only for more than 131,072 lines.
        Path("lines").write_text(random_lines(300_000, seed=1))
        self.assert_same_output(command("sort", "--parallel=4", "--buffer-size=100M", "lines",
                                        LC_ALL="C"))

    def test_cxx_compiler(self) -> None:
        self.assert_same_output(command("g++", "-std=c++17", "-O2", "-S", "-o", "-",
                                        INPUTS / "index.cpp"), processes=2)


if __name__ == "__main__":
    main()
