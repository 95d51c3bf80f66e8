"""What report_allocations says of programs whose leaks are known."""
import os
import platform
import re
import shutil
import signal
import subprocess
import unittest
from pathlib import Path
from typing import NamedTuple

from tests.support.harness import BUILD_DIR, LIBRARY, SOURCE_DIR, main, run

PROGRAMS = BUILD_DIR / "tests/trace"
NAMED_BUILDS = ["leaky", "leaky_fixed", "leaky_unoptimized", "leaky_archived", "leaky_static"]


class Group(NamedTuple):
    bytes: int
    blocks: int
    functions: list[str]
    places: list[tuple[str, str]]  # module and offset


def groups_in(report: str) -> list[Group]:
    groups = []
    for size, count, stack in re.findall(
            r"^(\d+) bytes? in (\d+) blocks? allocated at:\n((?:    .*\n)+)", report, re.M):
        frames = re.findall(r"#\d+ ([^+ ]+)\S* \((?:(.*)\+)?(0x\w+)\)", stack)
        groups.append(Group(int(size), int(count), [frame[0] for frame in frames],
                            [frame[1:] for frame in frames]))
    return groups


def report_of(program: str, *arguments: str, words: str = "", status: int = 0,
              **variables: str) -> str:
    if not program.endswith(("archived", "static")):
        variables["LD_PRELOAD"] = str(LIBRARY)
    result = subprocess.run(
        [PROGRAMS / program, *arguments], stdin=subprocess.DEVNULL, capture_output=True, text=True,
        env={**os.environ, **variables, "MALLOCDEBUG": f"report_allocations,{words}"}, timeout=60)
    if result.returncode != status:
        raise AssertionError(f"status {result.returncode}:\n{result.stderr}")
    return result.stderr


def leaks_of(program: str, *arguments: str, words: str = "") -> list[Group]:
    return groups_in(report_of(program, *arguments, words=words))


class Stacks(unittest.TestCase):
    def test_groups_come_largest_first_with_static_functions_named(self) -> None:
        for program in NAMED_BUILDS:
            with self.subTest(program):
                report = report_of(program, "nested", words="stack_depth:4")
                self.assertRegex(report, r"^multiheap: 8000 bytes in 4 blocks still allocated")
                self.assertEqual([group[:3] for group in groups_in(report)],
                                 [(5000, 1, ["leak", "middle", "nested", "main"]),
                                  (3000, 3, ["leak", "middle", "outer", "nested"])])

    def test_offsets_lead_addr2line_to_the_line(self) -> None:
        lines = (SOURCE_DIR / "tests/trace/programs/leaky.c").read_text().splitlines()
        line = next(n for n, text in enumerate(lines, 1) if "the line of the leak" in text)
        for program in NAMED_BUILDS:
            with self.subTest(program):
                module, offset = leaks_of(program, "nested")[0].places[0]
                self.assertRegex(run("addr2line", "-e", module, offset).stdout,
                                 rf"leaky\.c:{line}\b")

    def test_a_stripped_program_still_has_offsets(self) -> None:
        group = leaks_of("leaky_stripped", "nested", words="stack_depth:4")[1]
        self.assertEqual(group.functions, ["??"] * 4)
        names = run("addr2line", "-f", "-e", PROGRAMS / "leaky",
                    *(offset for _, offset in group.places)).stdout.splitlines()[::2]
        self.assertEqual(names, ["leak", "middle", "outer", "nested"])

    def test_depth(self) -> None:
        for depth, functions in {0: [], 2: ["leak", "middle"]}.items():
            group, = leaks_of("leaky", "nested", words=f"stack_depth:{depth}")
            self.assertEqual(group[:3], (8000, 4, functions))
        for words in ("", "stack_depth:64"):
            self.assertEqual(leaks_of("leaky", "nested", words=words)[0].functions[-1], "_start")

    def test_code_without_tables_still_shows_the_caller(self) -> None:
        groups = leaks_of("leaky_without_tables", "nested")
        self.assertEqual({group.functions[0] for group in groups}, {"leak"})
        self.assertEqual(sum(group.bytes for group in groups), 8000)

    @unittest.skipUnless(platform.machine() == "x86_64", "the generated code is x86-64's")
    def test_generated_code_without_a_frame_pointer_ends_the_stack(self) -> None:
        group, = leaks_of("leaky", "from_generated_code")
        self.assertEqual((group.functions, group.places[1][0]), (["leak", "??"], ""))

    def test_a_stack_leads_through_a_signal_handler(self) -> None:
        group, = leaks_of("leaky", "in_signal_handler", words="stack_depth:16")
        self.assertEqual(group.functions[:2], ["leak", "leak_in_handler"])
        self.assertIn("in_signal_handler", group.functions)

    def test_a_coroutine(self) -> None:
        group, = leaks_of("leaky", "in_coroutine", words="stack_depth:64")
        self.assertEqual(group.functions[:4], ["leak", "middle", "outer", "leak_in_coroutine"])

    def test_operator_new_is_left_out(self) -> None:
        for program in ("objects", "objects_with_own_runtime"):
            with self.subTest(program):
                self.assertEqual([(group.bytes, group.functions[0]) for group in leaks_of(program)],
                                 [(size, "make_objects") for size in (256, 200, 100, 8)])

    @unittest.skipUnless("_dl_find_object" in run("nm", "--dynamic", LIBRARY).stdout,
                         "before glibc 2.35 a plugin may be taken for the one that it replaces")
    def test_plugins_keep_their_names_and_may_free_in_destructors(self) -> None:
        one, two = (str(PROGRAMS / name) for name in ("one.so", "two.so"))
        self.assertCountEqual(
            [(group.bytes, group.functions[0], group.places[0][0])
             for group in leaks_of("leaky", "plugins", one, two, one)],
            [(84, "leak_one", one), (42, "leak_two", two)])

    def test_a_program_that_is_given_to_the_loader(self) -> None:
        program = str(PROGRAMS / "leaky")
        loader, = re.findall(r"interpreter: (.*)]", run("readelf", "-l", program).stdout)
        group = leaks_of(loader, program, "nested")[0]
        self.assertEqual((group.functions[0], group.places[0][0]), ("leak", program))

    def test_odd_names_are_escaped(self) -> None:
        shutil.copy(PROGRAMS / "leaky", "a\x1b[2Jb")
        report = report_of(os.path.abspath("a\x1b[2Jb"), "nested")
        self.assertNotIn("\x1b", report)
        self.assertRegex(report, r'#0 leak\+0x\w+ \(".*a\\x1b\[2Jb"\+0x')


class Blocks(unittest.TestCase):
    def test_every_entry_point_under_each_policy(self) -> None:
        for program, policy in (("leaky", "default"), ("leaky", "3.1"), ("leaky", "debug"),
                                ("leaky_static", "default")):
            with self.subTest(program=program, policy=policy):
                groups = groups_in(report_of(program, "entry_points", MALLOCTYPE=policy))
                self.assertEqual([(group.bytes, group.functions[0]) for group in groups],
                                 [(size, "entry_points")
                                  for size in (1 << 20, 600, 500, 400, 320, 200, 100)])

    def test_libcs_own_blocks_are_left_out(self) -> None:
        for program in ("leaky", "leaky_stripped", "leaky_static"):
            with self.subTest(program):
                self.assertRegex(report_of(program, "tidy"), r"\Amultiheap: 0 bytes in 0 .*\n\Z")

    def test_libcs_own_blocks_are_left_out_when_guarded(self) -> None:
        self.assertEqual(leaks_of("leaky", "tidy", words="catch_overflow"), [])

    def test_blocks_that_libc_made_for_the_program_are_not(self) -> None:
        for program in ("leaky", "leaky_static"):
            with self.subTest(program):
                groups = leaks_of(program, "through_libc")
                self.assertEqual(len(groups), 4)  # with the stream, but not its buffer
                self.assertLessEqual({12, 300}, {group.bytes for group in groups})
                self.assertTrue(all("through_libc" in group.functions for group in groups))

    def test_extended_records_name_the_oldest_block(self) -> None:
        report = report_of("leaky", "nested", words="log:extended")
        process = re.findall(r"process (\d+)", report)[0]
        later, first = re.findall(rf"oldest: \d+ bytes at 0x\w+, request (\d+), thread {process}\n",
                                  report)
        self.assertEqual(int(later) - int(first), 3)


class Processes(unittest.TestCase):
    def test_each_child_of_a_threaded_program_has_its_report(self) -> None:
        report_of("leaky", "threads_and_forks", words="output:leaks.%p,profile:/dev/null")
        reports = [groups_in(path.read_text()) for path in Path().glob("leaks.*")]
        self.assertEqual([groups[0][:2] for groups in reports], [(400000, 4000)] * 11)
        self.assertEqual(sum(group.bytes == 7777 for groups in reports for group in groups), 10)

    def test_a_program_that_closed_stderr(self) -> None:
        self.assertEqual(leaks_of("leaky", "close_stderr")[0].bytes, 123)

    def test_exit_with_a_cancellation_pending(self) -> None:
        report = report_of("leaky", "exit_when_cancelled", words="profile", status=3)
        self.assertRegex(report, "(?s)123 bytes in 1 block allocated.*heap profile: ")

    def test_exit_from_a_thread_with_the_smallest_stack(self) -> None:
        report_of("leaky", "exit_on_small_stack", words="output:small,profile:small.heap", status=3)
        self.assertIn("123 bytes in 1 block allocated", Path("small").read_text())
        self.assertIn("MAPPED_LIBRARIES", Path("small.heap").read_text())

    def test_exit_from_a_handler_that_interrupts_the_records(self) -> None:
        for _ in range(30):
            report = report_of("leaky", "exit_from_signal_handler", status=signal.SIGALRM)
            self.assertRegex(report, "999 bytes in 1 block allocated|some blocks are missing")

    def test_the_search_for_leaks_survives_each_way_to_exit(self) -> None:
        for scene in ("exit_on_small_stack", "exit_when_cancelled"):
            self.assertIn("unreachable at exit", report_of("leaky", scene, words="leaks", status=3))
        report = report_of("leaky", "threads_and_forks", words="leaks")
        self.assertEqual(report.count("unreachable at exit"), 11)
        for _ in range(30):
            self.assertRegex(
                report_of("leaky", "exit_from_signal_handler", words="leaks",
                          status=signal.SIGALRM),
                "unreachable at exit|no search for leaks")

    def test_exit_from_a_handler_that_interrupts_the_sampler(self) -> None:
        for _ in range(200):
            report = report_of("leaky", "exit_while_sampling", status=signal.SIGALRM,
                               words="report_allocations:off,profile")
            self.assertIn("MAPPED_LIBRARIES", report)


if __name__ == "__main__":
    main()
