"""run, config, help, completion, and what each verb says to bad arguments."""
import json
import os
import re
import shutil
import signal
import subprocess
import unittest
from pathlib import Path

from tests.command.driver import COMMAND, Case, multiheap
from tests.support.harness import BUILD_DIR, LIBRARY, SOURCE_DIR, heap_rows, main, run

VERBS = ["run", "config", "list", "stat", "top", "profile", "leaks", "symbolize", "set",
         "disclaim"]
STATIC = BUILD_DIR / "tests/command/static"


class Usage(Case):
    def test_version(self) -> None:
        version = re.findall(r'MH_VERSION "(.*)"', (SOURCE_DIR / "include/multiheap.h").read_text())
        self.assertEqual(run(COMMAND, "--version").stdout, f"multiheap {version[0]}\n")

    def test_each_verb_has_help_whose_flags_are_in_the_manual(self) -> None:
        manual = (SOURCE_DIR / "man/multiheap.1").read_text()
        for verb in VERBS:
            self.assertIn(f"\n  {verb} ", run(COMMAND, "--help").stdout)
            text = run(COMMAND, verb, "--help").stdout
            self.assertIn(f"Usage: multiheap {verb} ", text)
            self.assertEqual(run(COMMAND, "help", verb).stdout, text)
            for flag in re.findall(r"^  -(-\w+)", text, re.M):
                self.assertIn(f"\n.It Fl {flag}", manual)

    def test_bad_arguments_are_named(self) -> None:
        for arguments, message in [
                ("", "a verb is missing"), ("stats 1", 'did you mean "stat"'),
                ("--colour", 'unknown flag "--colour"'), ("stat", "the process id is missing"),
                ("stat 0", 'not "0"'), ("stat 12x", 'not "12x"'), ("stat -1", 'unknown flag "-1"'),
                ("stat 4294967297", "from 1 to"), ("stat 1 2", 'unexpected argument "2"'),
                ("stat 1 --format xml", 'unknown format "xml"'), ("stat 1 --format", "needs a"),
                ("top 1 --interval nan", "--interval"), ("top 1 --count 0", "--count"),
                ("set 1", "options is missing"), ("set 1 ,", "names no option"),
                ("config --format openmetrics", "not metrics"), ("run", "program to run"),
                ("run --stats=json true", "takes no value"), ("run --x=1 true", "unknown flag"),
                ("run --heaps 0 true", 'refusing "multiheap:0": expected a number from 1 to 256\n'),
                ("\033[2J", r'"\x1b[2J"')]:
            with self.subTest(arguments):
                self.assert_fails(multiheap(*arguments.split()), 2, message)

    def test_lost_output_is_an_error(self) -> None:
        for arguments in (["config"], ["config", "--format=json"], ["--help"]):
            with open("/dev/full", "w") as full:
                result = subprocess.run([COMMAND, *arguments], stdout=full, stderr=subprocess.PIPE)
            self.assertEqual(result.returncode, 1)
            self.assertIn(b"No space left", result.stderr)

    def test_the_variables_do_not_act_on_the_command(self) -> None:
        result = run(COMMAND, "--version", MALLOCOPTIONS="stats,monitor,nonsense",
                     MALLOCDEBUG="fail_after:0,report_allocations")
        self.assertEqual(result.stderr, "")
        self.assertNotRegex(run("nm", "--defined-only", COMMAND).stdout, r"(?m) malloc$")


class Run(Case):
    def variables(self, *flags: str, **given: str) -> dict[str, str]:
        listing = run(COMMAND, "run", *flags, "env", "-0", **given).stdout
        return dict(entry.split("=", 1) for entry in listing.split("\0") if "=" in entry)

    def test_heaps_policy_and_stats(self) -> None:
        report = run(COMMAND, "run", "--heaps", "3", "--policy=3.1", "--stats", "--", "ls").stderr
        self.assertEqual([row.policy for row in heap_rows(report)], ["3.1"] * 3)

    def test_flags_add_to_the_variables(self) -> None:
        seen = self.variables("--monitor", "--options", "limit:1G", "--leaks", "--guard",
                              MALLOCOPTIONS="considersize", MALLOCDEBUG="output:off",
                              LD_PRELOAD="libm.so.6")
        self.assertEqual(seen["MALLOCOPTIONS"], "considersize,monitor,limit:1G")
        self.assertEqual(seen["MALLOCDEBUG"], "output:off,leaks,report_allocations,catch_overflow")
        self.assertEqual(seen["LD_PRELOAD"], f"{LIBRARY.resolve()}:libm.so.6")

    def test_nesting_preloads_once(self) -> None:
        seen = self.variables(str(COMMAND), "run")
        self.assertEqual(seen["LD_PRELOAD"], str(LIBRARY.resolve()))
        self.assertNotIn("MALLOCOPTIONS", seen)

    def test_the_process_is_the_programs(self) -> None:
        with subprocess.Popen([COMMAND, "run", "sh", "-c", "echo $$; exit 42"],
                              stdout=subprocess.PIPE) as process:
            self.assertEqual((int(process.stdout.read()), process.wait()), (process.pid, 42))
        self.assertEqual(multiheap("run", "sh", "-c", "kill $$").returncode, -signal.SIGTERM)

    def test_a_bad_option_stops_it_from_starting(self) -> None:
        for flag, value, message in [
                ("--heaps", "257", "from 1 to 256"), ("--heaps", "", "one value"),
                ("--heaps", "2,stats", "one value"), ("--policy", "fast", "default, 3.1"),
                ("--options", "moniter", 'did you mean "monitor"'),
                ("--options", "pool," * 1000, "4096")]:
            with self.subTest(value[:20]):
                self.assert_fails(multiheap("run", flag, value, "echo", "ran"), 2, message)

    def test_a_comma_in_a_file_name_is_named_as_the_cause(self) -> None:
        Path("a,b").touch()
        for flag in ("--profile=a,b", "--suppressions=a,b"):
            self.assert_fails(multiheap("run", flag, "true"), 2, "commas separate options")

    def test_help_names_the_verbs_that_need_the_monitor(self) -> None:
        self.assertRegex(multiheap("run", "--help").stdout,
                         r"--monitor +allow the commands profile, leaks, set and disclaim")

    def test_programs_that_cannot_run(self) -> None:
        self.assert_fails(multiheap("run", "no-such-program"), 127, "No such file")
        self.assert_fails(multiheap("run", "/"), 126, "Permission denied")

    def sanitized(self, *flags: str) -> str:
        Path("overrun.c").write_text(
            "#include <stdlib.h>\nint main(int count, char **words) { char *block = malloc(1);"
            'block[count > 2] = 0; free(block); return count > 1 && system(words[1]); }')
        if any(subprocess.run(command, capture_output=True).returncode for command in (
                ["gcc", "-fsanitize=address", *flags, "overrun.c", "-o", "overrun"],
                ["./overrun"])):
            self.skipTest("AddressSanitizer does not work here")
        return "./overrun"

    @unittest.skipUnless(shutil.which("gcc"), "gcc is not installed")
    def test_a_sanitized_program_runs_and_keeps_its_checks(self) -> None:
        for flags in (["-static-libasan"], ["-no-pie"], []):
            program = self.sanitized(*flags)
            for flag, status in ("--guard", 0), ("--error-exitcode=9", 9):
                result = multiheap("run", flag, program)
                self.assertEqual((result.returncode, result.stderr.count("not in use")),
                                 (status, 1), result.stderr)
            self.assertIn("heap-buffer-overflow", multiheap("run", program, "a", "b").stderr)
        self.assertNotIn("asan", multiheap("run", program, "cat /proc/self/maps").stdout)
        self.assertEqual(self.variables(LD_PRELOAD="libasan.so.absent libm.so.6")["LD_PRELOAD"],
                         f"libasan.so.absent:{LIBRARY.resolve()}:libm.so.6")

    def test_a_static_program_or_interpreter_is_pointed_out(self) -> None:
        script = Path("script").absolute()
        script.write_text(f"#!{STATIC}\n")
        script.chmod(0o755)
        for program in (STATIC, STATIC.name, script):
            self.assert_fails(multiheap("run", program, PATH=f"/none::{STATIC.parent}"), 7,
                              "is statically linked, so preloading cannot work")

    @unittest.skipUnless(os.geteuid() == 0, "only root can give a file away")
    def test_a_set_uid_program_is_pointed_out(self) -> None:
        if os.statvfs(".").f_flag & os.ST_NOSUID:
            self.skipTest("this file system ignores set-uid")
        shutil.copy(shutil.which("true"), "true")
        os.chown("true", 12345, -1)
        os.chmod("true", 0o4755)
        self.assert_fails(multiheap("run", "./true"), 0, "is set-uid")

    def test_the_library_is_found_in_any_prefix(self) -> None:
        prefix = Path("a prefix").absolute()
        for folder in ("bin", "lib"):
            (prefix / folder).mkdir(parents=True)
        Path("link").symlink_to(shutil.copy(COMMAND, prefix / "bin"))
        self.assert_fails(subprocess.run(["./link", "run", "true"], capture_output=True, text=True),
                          1, "cannot find libmultiheap.so.1")
        shutil.copy(LIBRARY.resolve(), prefix / "lib")
        self.assertIn(f"{prefix}/lib/", run("./link", "run", "cat", "/proc/self/maps").stdout)
        nested = run("./link", "run", "./link", "run", "printenv", "LD_LIBRARY_PATH",
                     LD_LIBRARY_PATH="/none")
        self.assertEqual(nested.stdout, f"{prefix}/lib:/none\n")


class Config(Case):
    def settings(self, **variables: str) -> dict[str, tuple[str, str]]:
        listing = json.loads(run(COMMAND, "config", "--format", "json", **variables).stdout)
        return {f"{item['variable']} {item['name']}".removeprefix("MALLOCOPTIONS "):
                (item["value"], item["from"]) for item in listing["settings"]}

    def test_values_and_origins(self) -> None:
        seen = self.settings(MALLOCMULTIHEAP="heaps:9,considersize", MALLOCTYPE="legacy",
                             MALLOCOPTIONS='multiheap:4,stats:a"\033b', MALLOCALIGN="8",
                             MALLOCDEBUG="debug_range:16:1K", MALLOC_TRIM_THRESHOLD_="-1")
        self.assertEqual(seen["multiheap"], ("4", "MALLOCOPTIONS"))
        self.assertEqual(seen["considersize"], ("on", "MALLOCMULTIHEAP"))
        self.assertEqual(seen["policy"], ("3.1", "MALLOCTYPE"))
        self.assertEqual(seen["align"], ("16", "MALLOCALIGN"))
        self.assertEqual(seen["stats"], ('a"\033b', "MALLOCOPTIONS"))
        self.assertEqual(seen["trim_threshold"], ("-1", "MALLOC_TRIM_THRESHOLD_"))
        self.assertEqual(seen["threadcache"], ("on", "default"))
        self.assertEqual(seen["MALLOCDEBUG debug_range"], ("16:1024", "MALLOCDEBUG"))

    def test_the_number_of_heaps_is_the_one_that_a_program_gets(self) -> None:
        for variables in ({}, {"MALLOCMULTIHEAP": "1", "MALLOC_ARENA_MAX": "5"}):
            rows = heap_rows(run(COMMAND, "run", "--stats", "true", **variables).stderr)
            self.assertEqual(self.settings(**variables)["multiheap"][0], str(len(rows)))

    def test_what_debugging_words_bring_with_them(self) -> None:
        for variable, word in [("MALLOCTYPE", "debug"), ("MALLOCDEBUG", "catch_overflow")]:
            seen = self.settings(**{variable: word})
            rows = heap_rows(run(COMMAND, "run", "--stats", "true", **{variable: word}).stderr)
            self.assertEqual(seen["policy"], (rows[0].policy, variable))
            self.assertEqual(seen["MALLOCDEBUG catch_overflow"], ("on", variable))
            self.assertEqual(seen["MALLOCDEBUG postfree_checking"], ("on", variable))
            self.assertEqual(seen["MALLOCDEBUG output"], ("stderr", "default"))
        seen = self.settings(MALLOCDEBUG="catch_overflow,postfree_checking:off,report_allocations")
        self.assertEqual(seen["MALLOCDEBUG postfree_checking"], ("off", "MALLOCDEBUG"))
        self.assertEqual(seen["MALLOCDEBUG log"], ("on", "MALLOCDEBUG"))

    def test_text_names_idle_and_wrong_words(self) -> None:
        result = run(COMMAND, "config", MALLOCOPTIONS="buckets,limit:64M,mulitiheap,stats:a\033b")
        self.assertRegex(result.stdout, r"\nbuckets +on +MALLOCOPTIONS +changes nothing")
        self.assertRegex(result.stdout, r"\nlimit +64M +MALLOCOPTIONS ")
        self.assertNotIn("\033", result.stdout)
        self.assertIn('did you mean "multiheap"', result.stderr)


class Completion(unittest.TestCase):
    def test_each_place_offers_what_belongs_there(self) -> None:
        script = ('source "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); '
                  '_multiheap "$1" "${@: -1}" "${@: -2:1}"; echo "${COMPREPLY[@]}"')
        for line, offered in [("s", "stat set symbolize"), ("run --h", "--help --heaps"),
                              ("run --policy d", "default debug"),
                              ("config --format ", "text json"),
                              ("stat 1 --f", "--format"), ("set 1 monitor,lim", "monitor,limit"),
                              ("set 1 stat", ""), ("run --heaps 2 -- sha256s", "sha256sum")]:
            result = run("bash", "-c", script, SOURCE_DIR / "src/command/completion.bash", COMMAND,
                         *line.split(" "))
            self.assertEqual((set(result.stdout.split()), result.stderr),
                             (set(offered.split()), ""), line)


if __name__ == "__main__":
    main()
