"""Each example, built by the command in its opening comment, shows what it claims to."""
import re
import shutil
import unittest

from tests.support.harness import BUILD_DIR, SOURCE_DIR, main, run

EXAMPLES = SOURCE_DIR / "examples"


def build(name: str) -> str:
    source = next(EXAMPLES.glob(f"{name}.c*"))
    command = re.findall(r"^ \* +(c(?:c|\+\+) .*)$", source.read_text(), re.M)[0]
    shutil.copy(source, ".")
    run("sh", "-c", f"{command} -Wall -Wextra -Werror",
        PKG_CONFIG_PATH=str(BUILD_DIR / "pkgconfig"))
    return "./a.out"


def numbers(pattern: str, text: str) -> list[int]:
    return [int(number) for number in re.findall(pattern, text, re.M)]


class Examples(unittest.TestCase):
    def test_tuning(self) -> None:
        output = run(build("tuning")).stdout
        self.assertIn("100000 of 100000 records", output)
        filled, thinned_out, disclaimed = numbers(r"(\d+) KiB resident", output)
        self.assertGreater(filled, 50000)
        self.assertLess(disclaimed, min(thinned_out, filled / 3))

    def test_growing_service(self) -> None:
        report = run(build("growing_service"), "500", MALLOCDEBUG="report_allocations").stderr
        self.assertRegex(report, r"500 blocks.*\n +#0 open_session")

    @unittest.skipUnless(shutil.which("c++"), "there is no C++ compiler")
    def test_containers(self) -> None:
        output = run(build("containers")).stdout
        self.assertIn(numbers(r"entries, (\d+) KiB", output)[0], range(3600, 4097))
        self.assertRegex(output, r"has 2[5-8] KiB, at an address that leaves 0 .*\n.* has 0 bytes")

    def test_inspect_heaps(self) -> None:
        output = run(build("inspect_heaps")).stdout
        in_use = numbers(r"^ +\d +(\d+) ", output)
        self.assertEqual([in_use[heap] for heap in numbers(r"is in heap (\d)", output)],
                         [1024000, 2048000, 3072000])
        self.assertEqual(in_use[5:], [0, 0, 0])

    def test_choose_policy(self) -> None:
        program = build("choose_policy")
        preload = {"LD_PRELOAD": "libmultiheap.so.1", "LD_LIBRARY_PATH": str(BUILD_DIR)}
        default = numbers(r"got +(\d+)", run(program, **preload).stdout)
        legacy = numbers(r"got +(\d+)", run(program, MALLOCTYPE="3.1", **preload).stdout)
        self.assertLess(default[-1], 90000)
        self.assertGreater(legacy[-1], 130000)

    def test_server(self) -> None:
        output = run(build("server")).stdout
        served, refused, hits, evictions = numbers(r"(\d+) (?:served|refused|hits|evic)", output)
        self.assertEqual((served, refused), (19980, 20))
        self.assertGreater(min(hits, evictions), 1000)
        in_use, peak = numbers(r"(\d+) KiB", output)
        self.assertGreater(in_use, 16384 * 0.85)
        self.assertLessEqual(peak, 16384)
        self.assertEqual(re.findall(r"^heap \d+ \((\w+)\)", output, re.M), ["cache"])

    def test_find_leak(self) -> None:
        report = run(build("find_leak"), MALLOCDEBUG="report_allocations",
                     LD_PRELOAD=str(BUILD_DIR / "libmultiheap.so")).stderr
        self.assertRegex(report, r"^multiheap: 1300 bytes in 100 blocks .*\n\n.*\n"
                                 r" +#0 strdup.*\n +#1 new_user.*\n +#2 main")

    def test_find_overrun(self) -> None:
        program = build("find_overrun")
        preload = {"LD_PRELOAD": "libmultiheap.so.1", "LD_LIBRARY_PATH": str(BUILD_DIR)}
        self.assertIn("9 squared is 81", run(program, **preload).stdout)
        with self.assertRaisesRegex(AssertionError, r"(?s)status -11.*fill_with_sq.*make_table"):
            run(program, MALLOCDEBUG="catch_overflow", **preload)

    def test_no_example_is_left_out(self) -> None:
        for source in EXAMPLES.glob("*.c"):
            self.assertTrue(hasattr(self, f"test_{source.stem}"), source)


if __name__ == "__main__":
    main()
