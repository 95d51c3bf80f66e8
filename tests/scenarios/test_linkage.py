"""What the command says of a refused redirection, and programs that were linked in other ways."""
import json
import subprocess
import unittest
from pathlib import Path

from tests.support.harness import BUILD_DIR, LIBRARY, main, run

COMMAND = BUILD_DIR / "multiheap"
READ_ONLY_LIBC = BUILD_DIR / "tests/scenarios/read-only-libc"
WARNING = "will not let libc's malloc be redirected"


class Redirection(unittest.TestCase):
    def expect_refusal(self, is_refused: bool, *command) -> None:
        result = run(*command, "--format=json")
        self.assertEqual(json.loads(result.stdout)["redirection_refused"], is_refused)
        self.assertEqual(WARNING in result.stderr, is_refused)

    def test_config_tries_it_where_it_runs(self) -> None:
        self.expect_refusal(False, COMMAND, "config")
        self.expect_refusal(True, READ_ONLY_LIBC, COMMAND, "config")

    def test_config_tells_how_it_went_in_a_process(self) -> None:
        for prefix in ([], [READ_ONLY_LIBC]):
            with subprocess.Popen([*prefix, "env", f"LD_PRELOAD={LIBRARY}", "cat"], bufsize=0,
                                  stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
                process.stdin.write(b"\n")
                self.assertEqual(process.stdout.readline(), b"\n")
                self.expect_refusal(bool(prefix), COMMAND, "config", str(process.pid))


class Release11(unittest.TestCase):
    def test_calls_that_were_bound_to_its_wrappers_reach_libc(self) -> None:
        """Its dlopen and dlmopen had no version, so a program's references to them have none."""
        Path("old.c").write_text("void dlopen(void) {} void dlmopen(void) {}")
        Path("program.c").write_text("""
            #define _GNU_SOURCE
            #include <dlfcn.h>
            int main(void)
            {
                return !dlsym(dlopen("libm.so.6", RTLD_NOW), "cos") ||
                       !dlmopen(LM_ID_BASE, "libm.so.6", RTLD_NOW);
            }""")
        run("cc", "-shared", "-fPIC", "old.c", "-Wl,-soname,libmultiheap.so.1", "-o", "old.so")
        run("cc", "program.c", "./old.so", "-ldl", "-o", "program")
        self.assertRegex(run("nm", "--dynamic", "--with-symbol-versions", "program").stdout,
                         r"U dlopen\n")
        run("./program", LD_LIBRARY_PATH=str(BUILD_DIR))


if __name__ == "__main__":
    main()
