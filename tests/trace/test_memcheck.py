"""`leaks` and valgrind's memcheck reach the same verdicts."""
import shutil
import sys
import unittest

from tests.support.harness import SOURCE_DIR, main, run
from tests.trace.test_lost import KEEPER, LOST, SCENES, attempt, bytes_lost, check, verdict


def memchecks_verdict(*command: str, **variables: str) -> tuple[int, int]:
    report = attempt("valgrind", "--leak-check=summary", "--fair-sched=yes", *command,
                     **variables).stderr
    if "HEAP SUMMARY" not in report:
        raise AssertionError(report)
    return bytes_lost(report, (r"definitely lost: ([\d,]+)", r"indirectly lost: ([\d,]+)"))


@unittest.skipUnless(shutil.which("valgrind"), "valgrind is not installed")
class Memcheck(unittest.TestCase):
    def assert_agrees(self, *command: str, **variables: str) -> tuple[int, int]:
        if not shutil.which(command[0]):
            self.skipTest(f"{command[0]} is not installed")
        ours = verdict(check(*command, **variables))
        self.assertEqual(ours, memchecks_verdict(*command, **variables))
        return ours

    def test_scenes(self) -> None:
        for scene in SCENES:
            with self.subTest(scene):
                self.assert_agrees(LOST, scene, KEEPER)

    def test_under_valgrind_itself_nothing_is_called_clean(self) -> None:
        for words in ("leaks", "catch_overflow"):
            self.assertRegex(check("valgrind", "-q", LOST, "list", words=words).stderr,
                             r"\Amultiheap was not in use.*\n\Z")

    def test_python(self) -> None:
        script = ("import ctypes; malloc = ctypes.CDLL(None).malloc; malloc.restype = None\n"
                  "for _ in range(3): malloc(1000)")
        self.assert_agrees(sys.executable, "-S", "-c", "pass")
        self.assertEqual(self.assert_agrees(sys.executable, "-S", "-c", script), (3000, 0))

    def test_perl(self) -> None:
        self.assert_agrees("perl", "-e", 'my %h = map { $_ => "x$_" } 1 .. 1000',
                           PERL_HASH_SEED="1")

    def test_git(self) -> None:
        if shutil.which("git"):
            run("git", "init", "-q", "repository")
            shutil.copy(SOURCE_DIR / "README.md", "repository")
            run("git", "-C", "repository", "add", ".")
        for verb in ("status", "ls-files"):
            self.assert_agrees("git", "-C", "repository", verb)
        self.assert_agrees("git", "-C", "repository", "diff", "--cached")


if __name__ == "__main__":
    main()
