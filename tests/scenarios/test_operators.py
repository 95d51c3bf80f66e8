"""C++'s operators under each runtime, however it gets into the process, and beside replacements."""
import shutil
import subprocess
import sys
import unittest
from pathlib import Path

from tests.support.harness import BUILD_DIR, LIBRARY, SOURCE_DIR, main, run

PROGRAMS = SOURCE_DIR / "tests/scenarios/programs"
FLAGS = ["-std=c++17", "-fsized-deallocation", "-fno-builtin"]


class Libstdcxx(unittest.TestCase):
    compiler = ["g++"]

    def setUp(self) -> None:
        if not shutil.which(self.compiler[0]) or subprocess.run(
                [*self.compiler, "-E", "-xc++", "-include", "new", "/dev/null"],
                capture_output=True).returncode != 0:
            self.skipTest(f"{' '.join(self.compiler)} is not installed")

    def build(self, source, *flags):
        run(*self.compiler, *FLAGS, PROGRAMS / source, "-o", "built", *flags)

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

    def test_a_librarys_replacements_win(self) -> None:
        self.build("replacing_library.cpp", "-shared", "-fPIC", "-Wl,-Bsymbolic")
        Path("user.cpp").write_text("""
            #include <new>
            void make(int **, int **), drop(const int *, const int *);
            int main()
            {
                int *one, *many;
                make(&one, &many);
                delete one;
                delete[] many;
                drop(new int, new (std::nothrow) int[9]);
            }""")
        run(*self.compiler, *FLAGS, "user.cpp", "./built", "-o", "user")
        for variables in ({}, {"MALLOCDEBUG": "catch_overflow"}):
            self.assertEqual(run("./user", LD_PRELOAD=str(LIBRARY), **variables).stderr, "")


class Libcxx(Libstdcxx):
    compiler = ["clang++", "-stdlib=libc++"]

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
            "-lmultiheap", f"-Wl,-rpath,{BUILD_DIR}")
        self.assertRegex(run("./a.out").stdout, r"^2 2 .*libmultiheap")

    def test_a_c_program_loads_no_runtime(self) -> None:
        self.assertNotIn("c++", run("cat", "/proc/self/maps", LD_PRELOAD=str(LIBRARY)).stdout)


if __name__ == "__main__":
    main()
