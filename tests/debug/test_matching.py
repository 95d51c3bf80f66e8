"""Under catch_overflow, a block must be freed by the call that goes with its allocation."""
from signal import SIGABRT

from tests.debug.outcome import PROGRAMS, Outcome, OutcomeTest, launch
from tests.support.harness import main

RIGHT = ["malloc free 0", "malloc realloc 9", "malloc free_sized 64", "new delete 0",
         "new sized_delete 64", "empty_new sized_delete 0", "new[] delete[] 0",
         "nothrow_new[] sized_delete[] 64", "aligned_new aligned_delete 64",
         "aligned_alloc free_aligned_sized 64"]
WRONG = {
    "new[] free 0": "by new[], given to free or realloc",
    "new[] delete 0": "by new[], given to delete\n",
    "nothrow_new[] delete 0": "by new[], given to delete\n",
    "new delete[] 0": "by new, given to delete[]",
    "new realloc 9": "by new, given to free or realloc",
    "malloc delete 0": "by malloc, given to delete",
    "new sized_delete 8": "given to delete with size 8",
    "new[] sized_delete[] 65": "given to delete[] with size 65",
    "malloc free_sized 63": "given to free with size 63",
    "aligned_alloc free_aligned_sized 128": "with size 128 and alignment 64",
    "aligned_new delete 0": "by new with alignment 64, given to delete\n",
    "aligned_new aligned_delete 32": "given to delete with alignment 32",
}


def pair(calls: str, words: str = "catch_overflow", program: str = "pairs") -> Outcome:
    return launch(PROGRAMS / program, *calls.split(), MALLOCDEBUG=words)


class Matching(OutcomeTest):
    def test_right_pairs(self) -> None:
        for calls in RIGHT:
            with self.subTest(calls):
                self.expect(pair(calls), 0, ["finished"])

    def test_wrong_pairs(self) -> None:
        for calls, phrase in WRONG.items():
            with self.subTest(calls):
                self.expect(pair(calls), -SIGABRT, [], "mismatched free of 0x", phrase,
                            "a block of 64 bytes", "noticed at", "allocated at")

    def test_a_program_can_go_on(self) -> None:
        for calls in WRONG:
            with self.subTest(calls):
                outcome = pair(calls, "catch_overflow,continue")
                self.expect(outcome, 0, ["finished"], "mismatched free")
                self.assertEqual(outcome.report.count("multiheap:"), 1)
                for words in "catch_overflow,match_frees:off", "guard_sample:1":
                    self.expect(pair(calls, words), 0, ["finished"])

    def test_replacements_raise_no_alarm(self) -> None:
        for program in "pairs_own_new", "pairs_own_sized_delete", "pairs_own_malloc":
            for calls in (calls for calls in RIGHT if "new" in calls):
                with self.subTest(program=program, calls=calls):
                    self.expect(pair(calls, program=program), 0, ["finished"])


if __name__ == "__main__":
    main()
