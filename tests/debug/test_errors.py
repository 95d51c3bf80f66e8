"""MALLOCDEBUG's words for finding and reporting errors under any policy."""
import re
from pathlib import Path
from signal import SIGABRT, SIGSEGV
from typing import Union

from tests.debug.outcome import PROGRAMS, Outcome, OutcomeTest, launch
from tests.support.harness import SOURCE_DIR, main


def bug(words: str, *arguments: Union[str, int], **variables: str) -> Outcome:
    return launch(PROGRAMS / "bugs", *arguments, MALLOCDEBUG=words, **variables)


class Errors(OutcomeTest):
    def test_validate_ptrs_sees_through_a_lost_mark(self) -> None:
        self.expect(bug("", "free_twice_after_writing", 40, 0), 0, ["wrote", "finished"])
        outcome = bug("validate_ptrs", "free_twice_after_writing", 40, 0)
        self.expect(outcome, -SIGABRT, ["wrote"], "double free")
        self.assertEqual(outcome.stack("noticed")[0], "free_twice_after_writing")

    def test_checkarena_finds_damage_at_the_next_call(self) -> None:
        arguments = "write_freed_then_allocate", 40, 0
        self.expect(bug("", *arguments), 0, ["wrote", "granted", "finished"])
        self.expect(bug("checkarena", *arguments), -SIGABRT, ["wrote"], "corrupted heap at 0x")
        self.expect(bug("checkarena,continue", *arguments), 0, ["wrote", "refused", "finished"],
                    "corrupted heap")

    def test_continue_skips_the_call(self) -> None:
        for words in "continue", "continue,catch_overflow":
            self.expect(bug(words, "free_twice", 40), 0, ["finished"], "double free")
        outcome = bug("continue,catch_overflow", "write_at", 13, 13)
        self.expect(outcome, 0, ["wrote", "finished"], "red zone")
        self.assertEqual(outcome.report.count("multiheap:"), 1)
        self.expect(bug("continue,catch_overflow", "write_at", 16, 16), -SIGSEGV, [], "overflow")

    def test_minix_gets_null_from_a_corrupt_arena(self) -> None:
        arguments = "overrun_then_allocate", 10, 40
        self.expect(bug("", *arguments, MALLOCTYPE="3.1"), -SIGABRT, [], "corrupted block header")
        outcome = bug("continue,verbose", *arguments, MALLOCTYPE="3.1")
        self.expect(outcome, 0, ["refused", "finished"], "corrupted block header")
        self.assertNotIn("out of memory", outcome.report)

    def test_fail_after(self) -> None:
        for granted in range(6):
            said = ["granted" if request < granted else "refused" for request in range(1, 5)]
            self.expect(bug(f"fail_after:{granted}", "allocate_five", 10), 0, [*said, "finished"])

    def test_verbose_reports_a_refusal(self) -> None:
        outcome = bug("verbose,fail_after:4", "allocate_five", 10)
        self.assertIn("out of memory: refused a request for 8 bytes", outcome.report)
        self.assertEqual(outcome.stack("noticed")[0], "allocate_five")

    def test_output(self) -> None:
        self.expect(bug("catch_overflow,output:report.%p", "write_at", 16, 16), -SIGSEGV, [])
        (report,) = Path().glob("report.[0-9]*")
        self.assertIn("a block of 16 bytes", report.read_text())
        outcome = bug("output:stdout", "free_twice", 40)
        self.assertEqual((outcome.status, outcome.report), (-SIGABRT, ""))
        self.assertIn("double free", outcome.said[0])

    def test_a_child_with_a_stderr_of_its_own_gets_the_report_there(self) -> None:
        for size, said in (16, []), (13, ["wrote"]):
            self.expect(bug("catch_overflow", "write_in_redirected_child", size, size), 0,
                        [*said, "finished"])
            self.assertIn(f"a block of {size} bytes", Path("child.log").read_text())

    def test_a_pending_cancellation_does_not_hide_an_error(self) -> None:
        for words in "", "catch_overflow":
            self.expect(bug(words, "free_twice_when_cancelled", 40), -SIGABRT, [], "double free")
        self.expect(bug("catch_overflow", "write_when_cancelled", 16, 16), -SIGSEGV, [], "overflow")

    def test_malloc_err_function(self) -> None:
        said = ["error 0 at null", "refused", "error 5 at other", "error 3 at block", "finished"]
        command = PROGRAMS / "errors", "each_error", 8
        self.expect(launch(*command), -SIGABRT, said[:3], "invalid pointer")
        for words in "continue", "continue,catch_overflow,checkarena":
            self.expect(launch(*command, MALLOCDEBUG=words), 0, said, "double free")

    def test_words_as_aix_scripts_write_them(self) -> None:
        for words in "log:extended,stack_depth:6", "validate_ptrs,Align:0,debug_range:0:4K":
            self.expect(bug(words, "read_at", 8, 0), 0, ["read", "finished"])

    def test_complaints(self) -> None:
        for words, options, advice in [
            ("catch_overflw", "", 'did you mean "catch_overflow"?'),
            ("debug_range:9:1", "", "two sizes"),
            ("debug_range:9", "", "two sizes"),
            ("align:3", "", "a power of two"),
            ("stack_depth:65", "", "to 64"),
            ("multiheap:4", "", "belongs in MALLOCOPTIONS"),
            ("", "catch_overflow", "belongs in MALLOCDEBUG"),
        ]:
            outcome = bug(words, "read_at", 8, 0, MALLOCOPTIONS=options)
            self.expect(outcome, 0, ["read", "finished"], advice)
            self.assertEqual(outcome.report.count("\n"), 1)

    def test_the_manual_has_each_word_once(self) -> None:
        table = (SOURCE_DIR / "src/settings/options.c").read_text()
        words = re.findall(r'\] = \{"(\w+)",[^}]*DEBUGGING', table)
        page = (SOURCE_DIR / "man/multiheap-debug.7").read_text()
        self.assertCountEqual(re.findall(r"^\.It Cm (\w+)", page, re.M), words)


if __name__ == "__main__":
    main()
