"""libmultiheap-heaps in a plugin and in a program, with and without the full library."""
import re
import shlex
import sys
import unittest
from pathlib import Path
from typing import Union

from tests.support.harness import BUILD_DIR, LIBRARY, SOURCE_DIR, main, run

HERE = SOURCE_DIR / "tests/embedding"
HEAPS, HEAPS_ARCHIVE = BUILD_DIR / "libmultiheap-heaps.so", BUILD_DIR / "libmultiheap-heaps.a"
APART, TOGETHER = "apart, 0 left\n", "one engine, 0 left\n"
PLUGINS = ("./shared.so", "./static.so")


def flags(*packages: str) -> list[str]:
    return shlex.split(run("pkg-config", "--libs", *packages,
                           PKG_CONFIG_PATH=str(BUILD_DIR / "pkgconfig")).stdout)


def cc(*arguments: Union[str, Path]) -> None:
    run("cc", "-D_GNU_SOURCE", "-fPIC", "-fno-builtin", "-pthread", f"-I{SOURCE_DIR}/include",
        *arguments)


def setUpModule() -> None:
    cc("-c", HERE / "plugin.c")
    cc("-c", "-DIS_LINKED", HERE / "host.c")
    cc("-shared", "plugin.o", *flags("multiheap-heaps"), "-o", "shared.so")
    cc("-shared", "plugin.o", HEAPS_ARCHIVE, "-Wl,--exclude-libs,ALL", "-o", "static.so")
    cc(HERE / "host.c", "-ldl", "-o", "host")


class Plugins(unittest.TestCase):
    def test_the_host_keeps_its_malloc_and_its_environment_is_not_obeyed(self) -> None:
        for plugin in PLUGINS:
            result = run("./host", plugin, MALLOCOPTIONS="limit:1M,stats,monitor,background,typo",
                         MALLOCDEBUG="catch_overflow,leaks")
            self.assertEqual((result.stdout, result.stderr), (APART, ""))

    def test_a_preloaded_library_serves_them(self) -> None:
        for plugin in PLUGINS:
            for deep in ([], ["deep"]):
                self.assertEqual(run("./host", plugin, *deep, LD_PRELOAD=str(LIBRARY)).stdout,
                                 TOGETHER)

    def test_its_debugging_covers_them(self) -> None:
        for variables in ({"MALLOCDEBUG": "log,validate_ptrs"}, {"MALLOCTYPE": "3.1"}):
            result = run("./host", "./static.so", LD_PRELOAD=str(LIBRARY), **variables)
            self.assertEqual((result.stdout, result.stderr), (TOGETHER, ""))

    def test_a_report_shows_the_heaps_and_does_not_miss_malloc(self) -> None:
        report = run(sys.executable, "-c", f"import ctypes; heaps = ctypes.CDLL({str(HEAPS)!r})\n"
                     "heaps.mh_heap_create(b'tenant', None); heaps.mh_report(1, 0)").stdout
        self.assertIn("tenant", report)
        self.assertNotIn("not in use", report)

    def test_ctypes_and_a_pointer_that_is_not_ours(self) -> None:
        script = (f"import ctypes; heaps = ctypes.CDLL({str(HEAPS)!r}); libc = ctypes.CDLL(None)\n"
                  "libc.malloc.restype = ctypes.c_void_p\n"
                  "heaps.mh_free(ctypes.c_void_p(libc.malloc(10)))")
        run(sys.executable, "-c", script, LD_PRELOAD=str(LIBRARY))
        with self.assertRaisesRegex(AssertionError, r"status -6:\nmultiheap: .*0x[0-9a-f]+"):
            run(sys.executable, "-c", script)


class Programs(unittest.TestCase):
    def output_with(self, *libraries: Union[str, Path]) -> str:
        cc("host.o", "plugin.o", "-Wl,--as-needed", *libraries, "-o", "program")
        return run("./program").stdout

    def test_alone(self) -> None:
        self.assertEqual(self.output_with(*flags("multiheap-heaps")), APART)
        self.assertEqual(self.output_with(HEAPS_ARCHIVE, "-static"), APART)

    def test_both_libraries_in_any_order_and_form(self) -> None:
        full_archive = BUILD_DIR / "libmultiheap.a"
        for libraries in ([*flags("multiheap-heaps"), *flags("multiheap")],
                          [*flags("multiheap"), *flags("multiheap-heaps")],
                          [HEAPS_ARCHIVE, *flags("multiheap")],
                          [*flags("multiheap-heaps"), full_archive],
                          [HEAPS_ARCHIVE, full_archive, "-static"]):
            self.assertEqual(self.output_with(*libraries), TOGETHER, libraries)


class Exports(unittest.TestCase):
    def test_only_the_calls_of_the_header_at_the_full_librarys_versions(self) -> None:
        def names(library: Path, scope: str) -> set[str]:
            listing = run("nm", scope, "--defined-only", "--with-symbol-versions", library).stdout
            return set(re.findall(r"^\w+ [^A] (\S+)$", listing, re.M))

        calls = set(re.findall(r"\b(mh_\w+)\(", (SOURCE_DIR / "include/multiheap.h").read_text()))
        self.assertEqual(names(HEAPS, "--dynamic"), {name for name in names(LIBRARY, "--dynamic")
                                                     if name.partition("@")[0] in calls})
        self.assertEqual(names(HEAPS_ARCHIVE, "--extern-only"), calls)
        handed_over = (SOURCE_DIR / "src/linking/full_library.h").read_text()
        self.assertEqual(set(re.findall(r"X\((mh_\w+)\)", handed_over)), calls)

    def test_it_neither_allocates_from_libc_nor_makes_threads(self) -> None:
        self.assertNotRegex(run("nm", "--dynamic", "--undefined-only", HEAPS).stdout,
                            r"\b(malloc|calloc|realloc|free|pthread_create)\b")


if __name__ == "__main__":
    main()
