"""Distribution binaries give the same output under each tracing mode."""
import shutil
import sys
import unittest
from pathlib import Path

from tests.support.harness import LIBRARY, SOURCE_DIR, main, run

# Each mode, and how the file that it writes starts.
MODES = {"log:extended,stack_depth:64": None,
         "report_allocations,output:written.%p": "multiheap: ",
         "profile:written.%p": "heap profile: "}

PYTHON = """
import concurrent.futures, hashlib, json, os
def digest(n):
    return hashlib.sha1(json.dumps([{"key": str(i) * n} for i in range(2000)]).encode()).hexdigest()
with concurrent.futures.ThreadPoolExecutor(4) as pool:
    print(list(pool.map(digest, range(12))), os.waitpid(os.fork() or os._exit(0), 0)[1])
"""
PERL = 'my %h; $h{$_ % 5000} .= "x$_" for 1 .. 50000; print length(join ",", sort values %h)'
GIT = """rm -rf repository && git init -q repository && cd repository && cp -r "$0" . &&
         git add . && git write-tree && git grep --cached -c static"""


class RealPrograms(unittest.TestCase):
    def assert_runs_clean(self, *command: str) -> None:
        expected = run(*command)
        for words, start in MODES.items():
            with self.subTest(words):
                result = run(*command, LD_PRELOAD=str(LIBRARY), PYTHONMALLOC="malloc",
                             MALLOCDEBUG=words.replace("written", str(Path("written").resolve())))
                self.assertEqual((result.stdout, result.stderr), (expected.stdout, expected.stderr))
                written = list(Path().glob("written.*"))
                self.assertEqual(bool(written), bool(start))
                for path in written:
                    self.assertTrue(path.read_text().startswith(start or ""))
                    path.unlink()

    def test_python(self) -> None:
        self.assert_runs_clean(sys.executable, "-Wignore::DeprecationWarning", "-c", PYTHON)

    @unittest.skipUnless(shutil.which("perl"), "perl is not installed")
    def test_perl(self) -> None:
        self.assert_runs_clean("perl", "-e", PERL)

    @unittest.skipUnless(shutil.which("git"), "git is not installed")
    def test_git(self) -> None:
        self.assert_runs_clean("sh", "-c", GIT, str(SOURCE_DIR / "heaps/policies/default"))


if __name__ == "__main__":
    main()
