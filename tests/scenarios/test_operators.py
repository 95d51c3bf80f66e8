"""C++'s operators under each runtime, however it gets into the process, and beside replacements."""
import shutil
import subprocess
import sys
import unittest
from pathlib import Path

from tests.support.harness import BUILD_DIR, LIBRARY, SOURCE_DIR, main, run

PROGRAMS = SOURCE_DIR / "tests/scenarios/programs"
FLAGS = ["-std=c++17", "-fsized-deallocation", "-fno-builtin"]
TRADER = """
    #include <new>
    void make(int **, int **), drop(const int *, const int *);
    extern "C" int trade()
    {
        int *one, *many;
        make(&one, &many);
        delete one;
        delete[] many;
        drop(new int, new (std::nothrow) int[9]);
        return 0;
    }
"""


class Libstdcxx(unittest.TestCase):
    compiler = ["g++"]
    own_runtime = ["-static-libstdc++", "-Wl,-u,_ZSt15get_new_handlerv"]

    def setUp(self) -> None:
        if not shutil.which(self.compiler[0]) or subprocess.run(
                [*self.compiler, "-E", "-xc++", "-include", "new", "/dev/null"],
                capture_output=True).returncode != 0:
            self.skipTest(f"{' '.join(self.compiler)} is not installed")

    def build(self, source, *flags):
        run(*self.compiler, *FLAGS, PROGRAMS / source, "-o", "built", *flags, "-ldl")

    def expect_ours_to_throw(self, *command, **variables):
        self.assertRegex(run(*command, **variables).stdout, r"^2 2 .*libmultiheap")

    def test_a_failure_runs_the_handler_and_throws(self) -> None:
        self.build("new_plugin.cpp")
        self.expect_ours_to_throw("./built", LD_PRELOAD=str(LIBRARY))

    def test_a_plugin_may_bring_the_runtime_to_a_c_program(self) -> None:
        self.build("new_plugin.cpp", "-shared", "-fPIC")
        self.expect_ours_to_throw(sys.executable, "-c",
                                  "import ctypes; ctypes.CDLL('./built').try_new()",
                                  LD_PRELOAD=str(LIBRARY))

    def test_replacements_win(self) -> None:
        for flags in ([], ["-DOWN_OPERATORS"], ["-DOWN_OPERATORS", "-Wl,--hash-style=sysv"]):
            self.build("replacements.cpp", *flags)
            self.assertEqual(run("./built", LD_PRELOAD=str(LIBRARY)).stdout, "600 600 1\n", flags)

    def expect_to_trade_with_library(self) -> None:
        for variables in ({}, {"MALLOCDEBUG": "catch_overflow"}):
            self.assertEqual(run("./user", LD_PRELOAD=str(LIBRARY), **variables).stderr, "")

    def test_a_librarys_replacements_win(self) -> None:
        Path("user.cpp").write_text(TRADER + "int main() { return trade(); }")
        for flags in ([], self.own_runtime):
            self.build("replacing_library.cpp", "-shared", "-fPIC", "-Wl,-Bsymbolic", *flags)
            run(*self.compiler, *FLAGS, "user.cpp", "./built", "-o", "user")
            self.expect_to_trade_with_library()

    def test_the_replacements_of_a_librarys_dependency_win(self) -> None:
        self.build("replacing_library.cpp", "-shared", "-fPIC", "-Wl,-Bsymbolic")
        Path("middle.cpp").write_text(TRADER)
        Path("user.c").write_text("int trade(void); int main(void) { return trade(); }")
        run(*self.compiler, *FLAGS, "-shared", "-fPIC", "middle.cpp", "./built", "-o", "middle")
        run("cc", "user.c", "./middle", "-Wl,--allow-shlib-undefined", "-o", "user")
        self.expect_to_trade_with_library()

    def test_a_forked_worker_gets_its_helper(self) -> None:
        self.build("forked_worker.cpp")
        self.assertEqual(
            run("./built", LD_PRELOAD=str(LIBRARY), MALLOCOPTIONS="background").stdout, "2\n")


class Libcxx(Libstdcxx):
    compiler = ["clang++", "-stdlib=libc++"]
    own_runtime = ["-static-libstdc++"]

    def test_each_of_two_runtimes_throws_for_its_own_plugins(self) -> None:
        self.build("new_plugin.cpp", "-shared", "-fPIC")
        run("g++", *FLAGS, PROGRAMS / "new_plugin.cpp", "-shared", "-fPIC", "-o", "gnu")
        # The other order mixes two unwinders, and crashes on any allocator.
        script = "import ctypes; [p.try_new() for p in [*map(ctypes.CDLL, ['./gnu', './built'])]]"
        self.assertRegex(run(sys.executable, "-c", script, LD_PRELOAD=str(LIBRARY)).stdout,
                         r"^2 2 .*libmultiheap.*\n2 2 ")


class Linking(unittest.TestCase):
    @unittest.skipUnless(shutil.which("g++"), "g++ is not installed")
    def test_the_runtime_may_be_inside_the_program(self) -> None:
        run("g++", *FLAGS, PROGRAMS / "new_plugin.cpp", "-static-libstdc++", f"-L{BUILD_DIR}",
            "-lmultiheap", "-ldl", f"-Wl,-rpath,{BUILD_DIR}")
        self.assertRegex(run("./a.out").stdout, r"^2 2 .*libmultiheap")

    @unittest.skipUnless(shutil.which("g++"), "g++ is not installed")
    def test_the_runtime_may_be_hidden_inside_the_program(self) -> None:
        """A stripped program's new-handler cannot be found."""
        for flags, handler_calls in ([], 2), (["-static-libgcc"], 2), (["-s"], 0):
            run("g++", *FLAGS, PROGRAMS / "new_plugin.cpp", "-static-libstdc++", *flags,
                "-Wl,--exclude-libs,ALL", f"-L{BUILD_DIR}", "-lmultiheap", "-ldl",
                f"-Wl,-rpath,{BUILD_DIR}")
            self.assertRegex(run("./a.out").stdout, rf"^2 {handler_calls} .*libmultiheap")

    @unittest.skipUnless(shutil.which("g++"), "g++ is not installed")
    def test_a_static_programs_forked_worker_gets_its_helper(self) -> None:
        run("g++", *FLAGS, "-static", "-pthread", PROGRAMS / "forked_worker.cpp",
            BUILD_DIR / "libmultiheap.a")
        self.assertEqual(run("./a.out", MALLOCOPTIONS="background").stdout, "2\n")

    def test_a_c_program_loads_no_runtime(self) -> None:
        self.assertNotIn("c++", run("cat", "/proc/self/maps", LD_PRELOAD=str(LIBRARY)).stdout)


if __name__ == "__main__":
    main()
