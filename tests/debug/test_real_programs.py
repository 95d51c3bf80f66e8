"""Correct programs give the same output, and no report, under each mode."""
import shutil
import sys
from pathlib import Path

from tests.debug.outcome import OLD_KERNEL, OutcomeTest, launch
from tests.support.harness import main

MODES = ["catch_overflow", "postfree_checking,override_signal_handling,verbose,align:8",
         "catch_overflow,allow_overreading,debug_range:64:4K",
         "catch_overflow,postfree_checking:off", "validate_ptrs,continue,fail_after:1G",
         "checkarena", "guard_sample:3", "guard_sample:50,profile:/dev/null"]

PYTHON = """
import _thread, os
done = _thread.allocate_lock()
done.acquire()
table = {}
def fill():
    table.update((n, str(n)) for n in range(2000))
    done.release()
_thread.start_new_thread(fill, ())
done.acquire()
if os.fork() == 0:
    os._exit(len(table) % 7)
print(os.wait()[1], sum(map(len, table.values())))
"""
PERL = 'my %h = map { $_ => "x" x ($_ % 90) } 1..2000; print length(join "", sort values %h), "\\n"'
GIT = ("rm -rf r && git init -q r && cd r && seq 500 >f && git add f && "
       "git -c user.name=a -c user.email=a@b commit -qm one && seq 2 600 >f && git diff --stat")


class RealPrograms(OutcomeTest):
    def check(self, *command: str) -> None:
        if not shutil.which(command[0]):
            self.skipTest(f"{command[0]} is not installed")
        variables = {"PYTHONMALLOC": "malloc", "HOME": str(Path.cwd())}
        expected = launch(*command, LD_PRELOAD="", **variables).said
        self.assertTrue(expected)
        for words in MODES:
            with self.subTest(words):
                self.expect(launch(*command, MALLOCDEBUG=words, **variables), 0, expected)
        outcome = launch(OLD_KERNEL, *command, MALLOCTYPE="debug", **variables)
        self.assertEqual((outcome.status, outcome.said), (0, expected))
        self.assertRegex(outcome.report, r"\A(.*max_map_count.*\n)*\Z")

    def test_python(self) -> None:
        self.check(sys.executable, "-S", "-Wignore::DeprecationWarning", "-c", PYTHON)

    def test_perl(self) -> None:
        self.check("perl", "-e", PERL)

    def test_git(self) -> None:
        if not shutil.which("git"):
            self.skipTest("git is not installed")
        self.check("sh", "-c", GIT)


if __name__ == "__main__":
    main()
