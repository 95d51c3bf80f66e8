"""What `leaks` finds; suppressions, the exit status and symbolize."""
import os
import re
import shutil
import subprocess
import unittest
from pathlib import Path

from tests.support.harness import BUILD_DIR, LIBRARY, SOURCE_DIR, main

PROGRAMS = BUILD_DIR / "tests/trace"
COMMAND = BUILD_DIR / "multiheap"
LOST, KEEPER, SHOP = (str(PROGRAMS / name) for name in ("lost", "keeper.so", "shop"))
OWN_MALLOC = str(PROGRAMS / "own_malloc")
NONE = (0, 0)
# The bytes that each scene loses directly and indirectly.
SCENES = {"nothing": NONE, "list": (100 + (1 << 20), 50), "cycle": (48, 96),
          "freed_holder": (100, 0), "reused_holder": (300, 0), "slack": NONE, "mapping": (100, 0),
          "protected_block": (100, 0), "threads": (100, 0), "registers": (100, 0),
          "ended_thread": (100, 0), "main_ends_first": (100, 0), "exit_in_scope": (100, 0),
          "neighbouring_stacks": (300, 0)}
Result = subprocess.CompletedProcess[str]


def attempt(*command: str, text: str = "", **variables: str) -> Result:
    return subprocess.run(command, input=text, capture_output=True, text=True, timeout=120,
                          env={**os.environ, **variables})


def check(*command: str, words: str = "leaks", **variables: str) -> Result:
    if not command[0].endswith(("archived", "static")):
        variables["LD_PRELOAD"] = str(LIBRARY)
    return attempt(*command, MALLOCDEBUG=words, **variables)


def bytes_lost(report: str, patterns: tuple[str, str]) -> tuple[int, int]:
    direct, indirect = (sum(int(size.replace(",", "")) for size in re.findall(pattern, report))
                        for pattern in patterns)
    return direct, indirect


def verdict(result: Result) -> tuple[int, int]:
    if " unreachable at exit" not in result.stderr or result.returncode < 0:
        raise AssertionError(f"status {result.returncode}:\n{result.stderr}")
    return bytes_lost(result.stderr, (r"(\d+) bytes? in \d+ blocks? directly lost\n",
                                      r"(\d+) bytes? in \d+ blocks? indirectly lost\n"))


class Verdicts(unittest.TestCase):
    def test_scenes_under_each_policy(self) -> None:
        for scene, expected in SCENES.items():
            for policy in ("default", "3.1", "debug"):
                with self.subTest(scene=scene, policy=policy):
                    self.assertEqual(verdict(check(LOST, scene, KEEPER, MALLOCTYPE=policy)),
                                     expected)

    def test_programs_that_hold_the_library(self) -> None:
        for scene, expected in SCENES.items():
            for program in ("lost_archived", "lost_static"):
                with self.subTest(scene=scene, program=program):
                    self.assertEqual(verdict(check(str(PROGRAMS / program), scene)), expected)

    def test_a_preloaded_copy_stands_aside_for_the_programs(self) -> None:
        for scene, status in ("nothing", 0), ("list", 9):
            result = attempt(str(COMMAND), "run", "--leaks", "--error-exitcode", "9",
                             LOST + "_archived", scene)
            self.assertEqual((result.returncode, verdict(result)), (status, SCENES[scene]))
            self.assertNotIn("not in use", result.stderr)

    def test_an_untouched_shared_mapping_stays_out_of_memory_under_a_filter(self) -> None:
        with subprocess.Popen([LOST, "filtered_mapping"], stderr=subprocess.PIPE, text=True,
                              env={"LD_PRELOAD": str(LIBRARY), "MALLOCDEBUG": "leaks"}) as process:
            report = process.stderr.read()
            _, status, usage = os.wait4(process.pid, 0)
        self.assertEqual(verdict(subprocess.CompletedProcess([], status, "", report)), (100, 0))
        self.assertLess(usage.ru_maxrss, 64 * 1024)

    def test_sampled_blocks(self) -> None:
        self.assertEqual(verdict(check(LOST, "list", words="leaks,profile:heap,profile_rate:1")),
                         SCENES["list"])

    def test_threads_that_allocate_during_the_search(self) -> None:
        for _ in range(30):
            self.assertEqual(verdict(check(LOST, "busy")), NONE)

    def test_threads_that_cannot_be_stopped(self) -> None:
        result = check(LOST, "undumpable")
        self.assertEqual(verdict(result), (100, 0))
        self.assertIn("ptrace could not stop 1 of the threads", result.stderr)

    def test_a_child_has_its_own_verdict(self) -> None:
        self.assertEqual(re.findall(r"multiheap: (\d+) bytes", check(LOST, "child").stderr),
                         ["100", "0"])

    def test_another_allocator_is_not_called_clean(self) -> None:
        for words in ("leaks", "report_allocations", "leaks,report_allocations",
                      "catch_overflow", "guard_sample", "validate_ptrs", "fail_after:0",
                      "leaks,guard_sample,profile:heap"):
            self.assertRegex(check(OWN_MALLOC, words=words).stderr,
                             r"\Amultiheap was not in use.*\n\Z")

    def test_each_destination_hears_once_of_another_allocator(self) -> None:
        for words, options in [("", "bucket_statistics"), ("", "policy:debug"),
                               ("leaks,profile", "stats,bucket_statistics"),
                               ("guard_sample", "stats,bucket_statistics:buckets")]:
            report = check(OWN_MALLOC, words=words, MALLOCOPTIONS=options).stderr
            self.assertEqual(report.count("not in use"), 1, report)
        self.assertIn("not in use", Path("buckets").read_text())
        self.assertEqual(check(OWN_MALLOC, words="").stderr, "")

    def test_a_program_that_never_allocates_has_no_other_allocator(self) -> None:
        result = check("true", words="guard_sample,error_exitcode:9",
                       MALLOCOPTIONS="bucket_statistics")
        self.assertEqual((result.returncode, "not in use" in result.stderr), (0, False))

    def test_the_command_says_that_its_requests_miss_another_allocator(self) -> None:
        with subprocess.Popen([COMMAND, "run", "--monitor", OWN_MALLOC, "wait"],
                              stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
            process.stdout.readline()
            for verb, *rest in (["set", "limit:1M"], ["set", "align:64"], ["disclaim"], ["config"]):
                result = attempt(str(COMMAND), verb, str(process.pid), *rest)
                self.assertEqual((result.returncode, result.stderr.count("not in use")), (0, 1))

    def test_a_coroutine_on_a_guarded_stack_is_no_ended_thread(self) -> None:
        self.assertEqual(verdict(check(LOST, "guarded_mapping")), NONE)


class Checks(unittest.TestCase):
    def suppressing(self, lines: str, *command: str) -> Result:
        Path("known").write_text(lines)
        return check(*command, words="suppress:known,error_exitcode:9")

    def test_the_status_changes_only_for_a_leak_and_output_is_kept(self) -> None:
        for program in (LOST, LOST + "_static"):
            for scene, status in (("list", 9), ("nothing", 0)):
                result = check(program, scene, words="error_exitcode:9")
                self.assertEqual((result.returncode, result.stdout), (status, "buffered"))
        self.assertEqual(self.suppressing("leak:lose", LOST, "exit_in_scope").returncode, 3)

    def test_a_search_that_was_not_made_does_not_pass(self) -> None:
        for words, status in ("error_exitcode:9", 9), ("leaks", 0):
            result = check(LOST, "no_descriptors", words=words)
            self.assertRegex(result.stderr, r"no search for leaks.*\n.*: Too many open files\n")
            self.assertEqual(result.returncode, status)
            self.assertEqual(check(OWN_MALLOC, words=words).returncode, status)

    def test_patterns(self) -> None:
        for pattern, matches in {"ycl": True, "^cycle$": True, "c*l*e$": True, "^cyc": True,
                                 "trace/lost$": True, "*": True, "^ycle": False, "cycl$": False,
                                 "^cyc$": False, "cy*cy*cle": False, "Cycle": False}.items():
            with self.subTest(pattern):
                result = self.suppressing(f"# known\n\n  leak:{pattern} \r\n", LOST, "cycle")
                self.assertEqual(result.returncode, 0 if matches else 9)
                self.assertEqual("144 bytes in 3 blocks suppressed" in result.stderr, matches)

    def test_other_leaks_stay(self) -> None:
        self.assertEqual(verdict(self.suppressing("leak:^lose$", LOST, "list")), (100, 50))

    def test_what_a_suppressed_block_holds_is_suppressed(self) -> None:
        self.assertEqual(verdict(self.suppressing("leak:^wrap$", LOST, "wrapped")), NONE)

    def test_bad_files_are_named_at_the_start(self) -> None:
        self.assertRegex(check("sh", "-c", "kill -9 $$", words="suppress:absent").stderr,
                         r'absent" cannot be read: there is no such file\n\Z')
        result = self.suppressing("race:\x1b[2J\nleak:\nleak:cycle", LOST, "cycle")
        self.assertRegex(result.stderr, r'line 1: ignoring "race:\\x1b\[2J".*\n.*line 2: ')
        self.assertEqual(result.returncode, 0)

    @unittest.skipUnless(os.path.exists(SHOP), "there is no C++ compiler")
    def test_cxx_names(self) -> None:
        for program in (SHOP, SHOP + "_with_own_runtime"):
            self.assertIn("#0 shop::Cart<long>::add(int, char const*)", check(program).stderr)
            self.assertEqual(self.suppressing("leak:^shop::Cart<*>::add(", program).returncode, 0)
        self.assertIn("#0 _ZN4shop", check(SHOP, "from a handler").stderr)

    def test_run_leads_with_the_unreachable_blocks(self) -> None:
        Path("known").write_text("leak:^lose$")
        result = attempt(str(COMMAND), "run", "--leaks", "--error-exitcode", "7", "--suppressions",
                         "known", "--debug", "stack_depth:1", "--profile=heap", LOST, "list")
        self.assertRegex(result.stderr, r"(?s)\Amultiheap: 150 bytes in 3 blocks unreachable.*"
                                        r"\nmultiheap: 1048726 bytes in 4 blocks still allocated")
        self.assertNotIn("#1", result.stderr)
        self.assertEqual((result.returncode, Path("heap").exists()), (7, True))

    def test_run_refuses_bad_values(self) -> None:
        for flag in ("--suppressions=absent", "--suppressions=.", "--error-exitcode=256",
                     "--debug=leeks", "--profile=a,b"):
            self.assertEqual(attempt(str(COMMAND), "run", flag, "true").returncode, 2, flag)


class Symbolize(unittest.TestCase):
    def symbolized(self, report: str, tool: str = "addr2line") -> Result:
        found = shutil.which(tool)
        if not found:
            self.skipTest(f"{tool} is not installed")
        if not Path(tool).exists():
            Path(tool).mkdir()
            Path(tool, tool).symlink_to(found)
        return attempt(str(COMMAND), "symbolize", text=report, PATH=os.path.abspath(tool))

    def test_each_tool_adds_lines_and_keeps_the_rest(self) -> None:
        source = (SOURCE_DIR / "tests/trace/programs/lost.c").read_text().splitlines()
        line = next(n for n, text in enumerate(source, 1) if "fresh = malloc" in text)
        odd = shutil.copy(LOST, os.path.abspath('a (b)+0x1 $(c) "\x1b'))
        for tool in ("addr2line", "llvm-symbolizer"):
            for program in (LOST, odd):
                report = check(program, "cycle").stderr
                output = self.symbolized(report, tool).stdout
                self.assertRegex(output, rf"#0 block\+.*\) \S*lost\.c:{line}\n")
                outer = re.sub(r"(?m)^    #\d+ .* \(inlined\).*\n", "", output)
                self.assertEqual(re.sub(r"(?m)^(    #\d+) .* \(", r"\1 (", report),
                                 re.sub(r"(?m)^(    #\d+) .* \(", r"\1 (",
                                        re.sub(r"(?m)\) \S+:\d+$", ")", outer)))
                self.assertEqual(self.symbolized(output, tool).stdout, output)

    @unittest.skipUnless(os.path.exists(SHOP), "there is no C++ compiler")
    def test_cxx_names(self) -> None:
        for report in (check(SHOP).stderr, check(SHOP, "from a handler").stderr):
            self.assertRegex(self.symbolized(report).stdout,
                             r"#0 shop::Cart<long>::add\(int, char const\*\).*shop\.cpp:11\n")

    def test_bad_input(self) -> None:
        os.mkfifo("pipe")
        frames = "#0 f+0x1 (absent+0x1)\n#1 ?? (pipe+0x1)\n#2 ?? (0x1)\n#3 \n#4 ?? (\n"
        result = self.symbolized(frames + "\x1b[2J")
        self.assertEqual((result.returncode, result.stdout), (0, frames + "\\x1b[2J"))
        self.assertEqual(result.stderr.count("no lines for"), 2)
        self.assertIn("cannot read", attempt(str(COMMAND), "symbolize", "absent").stderr)
        self.assertIn("install binutils", attempt(str(COMMAND), "symbolize", PATH="/absent",
                                                  text=f"#0 ?? ({LOST}+0x1)").stderr)


if __name__ == "__main__":
    main()
