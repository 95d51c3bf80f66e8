"""Each case of CPython's own suite ends the same way with the preload as on glibc."""
import os
import subprocess
import tempfile
import unittest
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from xml.etree import ElementTree

from tests.foreign.preload import QUICK
from tests.support.harness import LIBRARY, main, run

# Debian's own, which libpython3.11-testsuite belongs to; python3 on PATH may be another.
PYTHON = "/usr/bin/python3"
PLAIN = {"PYTHONMALLOC": "malloc", "PYTHONHASHSEED": "1"}
PRELOADED = {**PLAIN, "LD_PRELOAD": str(LIBRARY)}

# No module here uses the network, not even loopback: that rules out test_os, test_logging,
# test_asyncio and multiprocessing.
QUICK_MODULES = "thread threading_local ctypes list dict".split()
MODULES = QUICK_MODULES + """
    threading threadedtempfile threadsignals queue subprocess fork1 wait3 wait4 popen atexit
    tuple set deque defaultdict ordered_dict collections heapq bisect array sort itertools
    bytes unicode long memoryview memoryio struct mmap gc weakref weakset finalization tracemalloc
    generators coroutines exceptions descr functools compile ast marshal pickle json re csv
    decimal zlib bz2 lzma xml_etree_c pyexpat codecs
""".split()


def run_module(module: str, variables: dict[str, str]) -> tuple[Counter[tuple[str, str]], str]:
    """Returns how each case ended, and what the run printed."""
    with tempfile.TemporaryDirectory() as work:
        report = Path(work, "report.xml")
        result = subprocess.run(
            [PYTHON, "-m", "test", "--use=none", "--timeout=900", "--verbose3",
             f"--junit-xml={report}", f"test_{module}"],
            cwd=work, env={**os.environ, **variables}, stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT, text=True, errors="backslashreplace")
        cases = ElementTree.parse(report).iter("testcase") if report.exists() else []
        endings = Counter((case.get("name", ""), ending(case)) for case in cases)
    endings["exit status", str(result.returncode)] = 1
    return endings, result.stdout


def ending(case: ElementTree.Element) -> str:
    return next((child.tag for child in case if child.tag in ("skipped", "failure", "error")),
                "passed")


class CPython(unittest.TestCase):
    def test_objects_come_from_multiheap(self) -> None:
        run(PYTHON, "-c", "import ctypes; heap_of = ctypes.CDLL(None).mh_heap_of;"
            "heap_of.restype = ctypes.c_void_p; thing = object();"
            "assert heap_of(ctypes.c_void_p(id(thing)))", **PRELOADED)

    def assert_same_endings(self, module: str) -> None:
        with ThreadPoolExecutor() as pool:
            (expected, _), (actual, output) = pool.map(run_module, [module] * 2, [PLAIN, PRELOADED])
        totals = Counter(how for name, how in actual.elements() if name != "exit status")
        print(f"test_{module}:", ", ".join(f"{count} {how}" for how, count in totals.items()))
        self.assertTrue(actual == expected, f"only on glibc: {list(expected - actual)[:10]}\n"
                        f"only preloaded: {list(actual - expected)[:10]}\n{output[-3000:]}")
        self.assertGreater(totals["passed"], 0, output[-3000:])


for name in QUICK_MODULES if QUICK else MODULES:
    setattr(CPython, f"test_{name}", lambda self, module=name: self.assert_same_endings(module))

if __name__ == "__main__":
    main()
