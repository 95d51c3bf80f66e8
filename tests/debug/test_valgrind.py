"""Under valgrind, reports say who served malloc, and memcheck sees the blocks of created heaps."""
import shutil
import unittest

from tests.debug.outcome import PROGRAMS, Outcome, OutcomeTest, launch
from tests.support.harness import main

FOUND = 9
MEMCHECK = ["--leak-check=full", f"--error-exitcode={FOUND}"]


def under_valgrind(options: list[str], case: str, **variables: str) -> Outcome:
    return launch("valgrind", "-q", *options, PROGRAMS / "heap_bugs", case, LD_PRELOAD="",
                  **variables)


@unittest.skipUnless(shutil.which("valgrind"), "valgrind is not installed")
class Valgrind(OutcomeTest):
    def test_a_correct_program_is_clean(self) -> None:
        self.expect(under_valgrind(MEMCHECK, "be_correct"), 0, ["finished"])

    def test_a_reused_address_is_not_freed_with_the_heap(self) -> None:
        self.expect(under_valgrind([*MEMCHECK, "--freelist-vol=0"], "be_correct"), 0, ["finished"])

    def test_bugs_are_found(self) -> None:
        for case, phrase in [("overrun", "0 bytes after a block of size 40"),
                             ("use_after_destroy", "a block of size 40 free'd"),
                             ("lose", "definitely lost")]:
            self.expect(under_valgrind(MEMCHECK, case), FOUND, ["finished"], phrase)

    def test_reports_say_whether_we_served(self) -> None:
        for tool, is_replaced in ("memcheck", True), ("helgrind", True), ("none", False):
            report = under_valgrind([f"--tool={tool}"], "lose", MALLOCOPTIONS="stats").report
            self.assertEqual("multiheap was not in use" in report, is_replaced, report)


if __name__ == "__main__":
    main()
