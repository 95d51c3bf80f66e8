"""Each kind of bug under guard pages: the signal, how far the program got, and the report."""
import platform
import re
import resource
from pathlib import Path
from signal import SIGABRT, SIGSEGV
from typing import Union

from tests.debug.outcome import OLD_KERNEL, PROGRAMS, Outcome, OutcomeTest, launch
from tests.support.harness import main

PAGE = resource.getpagesize()
READ, WRITE = ("read", "write") if platform.machine() == "x86_64" else ("access", "access")
MAPPABLE_GUARDS = int(Path("/proc/sys/vm/max_map_count").read_text()) // 2
AFFORDABLE_GUARDS = 2**30 // PAGE


class ThisKernel(OutcomeTest):
    launcher: list[Path] = []

    def bug(self, words: str, *arguments: Union[str, int], **variables: str) -> Outcome:
        return launch(*self.launcher, PROGRAMS / "bugs", *arguments, MALLOCDEBUG=words, **variables)

    def test_an_overrun_stops_at_the_instruction(self) -> None:
        for size in 16, 48, PAGE, 100000, 64 << 20:
            outcome = self.bug("catch_overflow", "write_at", size, size + 5)
            self.expect(outcome, -SIGSEGV, [], f"buffer overflow: {WRITE} at 0x",
                        f"5 bytes past the end of a block of {size} bytes")
            self.assertEqual(outcome.stack("accessed")[:3], ["poke", "write_at", "main"])
            self.assertEqual(outcome.stack("allocated")[:2], ["make_block", "write_at"])
            self.assertEqual(outcome.stack("freed"), [])

    def test_the_last_byte_is_the_programs(self) -> None:
        for words in "catch_overflow", "catch_overflow,align:1":
            self.expect(self.bug(words, "write_at", 13, 12), 0, ["wrote", "finished"])

    def test_malloctype_debug(self) -> None:
        self.expect(self.bug("", "read_at", 32, 32, MALLOCTYPE="debug"), -SIGSEGV, [],
                    f"buffer overflow: {READ} at", "0 bytes past the end")

    def test_slack_is_checked_at_free(self) -> None:
        outcome = self.bug("catch_overflow", "write_at", 13, 14)
        self.expect(outcome, -SIGABRT, ["wrote"], "1 byte past the end of a block of 13 bytes")
        self.assertEqual(outcome.stack("noticed")[0], "drop_block")
        self.assertEqual(outcome.stack("allocated")[0], "make_block")

    def test_slack_is_checked_at_exit(self) -> None:
        self.expect(self.bug("catch_overflow", "write_and_leak", 13, 13), -SIGABRT,
                    ["wrote", "finished"], "red zone", "past the end of a block of 13 bytes")

    def test_align_chooses_the_slack(self) -> None:
        for align, first_guarded in (0, 13), (1, 13), (2, 14), (8, 16), (64, 64):
            words = f"catch_overflow,align:{align}"
            self.expect(self.bug(words, "read_at", 13, first_guarded), -SIGSEGV, [], "13 bytes")
            self.expect(self.bug(words, "read_at", 13, first_guarded - 1), 0, ["read", "finished"])

    def test_aligned_and_resized_blocks(self) -> None:
        self.expect(self.bug("catch_overflow,align:1", "write_to_aligned", 200, 256), -SIGSEGV, [],
                    "56 bytes past the end of a block of 200 bytes")
        self.expect(self.bug("catch_overflow,debug_range:64:64", "write_to_grown", 64, 64),
                    -SIGSEGV, [], "a block of 64 bytes")

    def test_an_underrun(self) -> None:
        self.expect(self.bug("catch_overflow", "write_at", 40, -3), -SIGABRT, ["wrote"],
                    "buffer underflow", "3 bytes before the start of a block of 40 bytes")
        self.expect(self.bug("catch_overflow", "write_to_second", PAGE, -3), -SIGSEGV, [],
                    "buffer underflow", "3 bytes before the start")

    def test_allow_overreading(self) -> None:
        words = "catch_overflow,allow_overreading"
        self.expect(self.bug(words, "read_at", 32, 40), 0, ["read", "finished"])
        self.expect(self.bug(words, "write_at", 32, 40), -SIGSEGV, [], "8 bytes past the end")
        self.expect(self.bug(words, "read_freed", 32, 0), -SIGSEGV, [], "use after free")

    def test_debug_range(self) -> None:
        for policy in "default", "3.1":
            for size, is_guarded in (80, False), (96, True), (208, True), (224, False):
                outcome = self.bug("catch_overflow,debug_range:96:208", "read_at", size, size,
                                   MALLOCTYPE=policy)
                self.assertEqual(outcome.status, -SIGSEGV if is_guarded else 0)

    def test_a_use_after_free_stops_at_the_instruction(self) -> None:
        for words, size in ("postfree_checking", 40), ("catch_overflow", 40000):
            outcome = self.bug(words, "read_freed", size, 8)
            self.expect(outcome, -SIGSEGV, [], f"use after free: {READ} at",
                        f"8 bytes inside a freed block of {size} bytes")
            innermost = [outcome.stack(what)[0] for what in ("accessed", "freed", "allocated")]
            self.assertEqual(innermost, ["peek", "drop_block", "make_block"])

    def test_a_pointer_that_realloc_made_stale(self) -> None:
        self.expect(self.bug("catch_overflow", "read_moved", 40, 0), -SIGSEGV, [], "use after free")

    def test_freed_blocks_can_be_left_open(self) -> None:
        words = "catch_overflow,postfree_checking:off"
        self.expect(self.bug(words, "read_freed", 40, 8), 0, ["read", "finished"])
        self.expect(self.bug(words, "read_at", 48, 48), -SIGSEGV, [], "buffer overflow")

    def test_bad_frees(self) -> None:
        outcome = self.bug("catch_overflow", "free_twice", 40)
        self.expect(outcome, -SIGABRT, [], "double free", "the start of a freed block of 40 bytes")
        self.assertEqual([outcome.stack(what)[0] for what in ("noticed", "freed", "allocated")],
                         ["free_twice", "drop_block", "make_block"])
        self.expect(self.bug("catch_overflow", "free_inside", 90000, 50000), -SIGABRT, [],
                    "invalid pointer", "50000 bytes inside a block of 90000 bytes")

    def test_an_empty_block_has_no_byte(self) -> None:
        self.expect(self.bug("catch_overflow", "read_at", 0, 0), -SIGSEGV, [],
                    "0 bytes past the end of a block of 0 bytes")
        self.expect(self.bug("catch_overflow", "grow_and_write", 0, 99), 0, ["wrote", "finished"])
        self.expect(self.bug("catch_overflow", "free_twice", 0), -SIGABRT, [], "double free")

    def test_measuring_a_bad_pointer(self) -> None:
        for size in 0, 40:
            self.expect(self.bug("catch_overflow", "measure_at", size, 0), 0, ["exact", "finished"])
        self.expect(self.bug("catch_overflow", "measure_at", 40, 8), -SIGABRT, [],
                    "invalid pointer", "8 bytes inside a block of 40 bytes")
        self.expect(self.bug("catch_overflow", "measure_freed", 40), -SIGABRT, [],
                    "use after free: malloc_usable_size of", "freed at")
        self.expect(self.bug("catch_overflow", "measure_foreign", 0), -SIGABRT, ["exact"],
                    "not allocated here")

    def test_a_sampled_block_gets_the_same_reports(self) -> None:
        for words in "guard_sample:1", "guard_sample:1,profile:/dev/null,profile_rate:1":
            outcome = self.bug(words, "write_at", 48, 50)
            self.expect(outcome, -SIGSEGV, [], "2 bytes past the end of a block of 48 bytes")
            self.assertEqual(outcome.stack("allocated")[0], "make_block")
        self.expect(self.bug("guard_sample:1", "write_at", 13, 14), -SIGABRT, ["wrote"], "red zone")
        self.expect(self.bug("guard_sample:1", "write_to_grown", 64, 64), -SIGSEGV, [], "64 bytes")
        outcome = self.bug("guard_sample:1", "free_twice_after_writing", 40, 8)
        self.expect(outcome, -SIGSEGV, [], "use after free")
        self.assertEqual(outcome.stack("freed")[0], "drop_block")

    def test_lasting_blocks_leave_samples_for_other_callers(self) -> None:
        self.expect(self.bug("guard_sample:1", "write_in_crowd", 32, 32, CROWD="50000"), -SIGSEGV,
                    [], "buffer overflow")

    def test_sampling_spares_the_old_policy(self) -> None:
        self.expect(self.bug("guard_sample:1", "read_at", 32, 32, MALLOCTYPE="3.1"), 0,
                    ["read", "finished"])

    def test_stack_depth(self) -> None:
        for depth in 0, 1, 3:
            outcome = self.bug(f"catch_overflow,stack_depth:{depth}", "write_at", 16, 16)
            self.assertEqual(outcome.stack("allocated"), ["make_block", "write_at", "main"][:depth])

    def test_threads_that_fault_together_give_one_report(self) -> None:
        outcome = self.bug("catch_overflow", "write_in_threads", 16, 16)
        self.expect(outcome, -SIGSEGV, [], "allocated at")
        self.assertEqual(outcome.report.count("multiheap:"), 1)

    def test_guards_survive_fork(self) -> None:
        self.expect(self.bug("catch_overflow", "write_in_child", 16, 16), 0,
                    ["child faulted", "finished"], "buffer overflow")

    def test_a_closed_stderr_still_gets_the_report(self) -> None:
        self.expect(self.bug("catch_overflow", "write_without_stderr", 16, 16), -SIGSEGV, [],
                    "buffer overflow")


class KernelWithoutMarkers(ThisKernel):
    launcher = [OLD_KERNEL]

    def in_crowd(self, *arguments: Union[str, int]) -> Outcome:
        outcome = self.bug("catch_overflow", *arguments,
                           CROWD=str(min(MAPPABLE_GUARDS, AFFORDABLE_GUARDS) + 1000))
        cause = "max_map_count" if MAPPABLE_GUARDS * 3 // 4 < AFFORDABLE_GUARDS else "memory"
        self.assertEqual(len(re.findall(f"{cause}; .* red zones", outcome.report)), 1)
        return outcome

    def test_red_zones_take_over(self) -> None:
        self.expect(self.in_crowd("write_in_crowd", 32, 31), 0, ["wrote", "finished"], "red zones")
        for size in 32, 5000:
            self.expect(self.in_crowd("write_in_crowd", size, size + 2), -SIGABRT, ["wrote"],
                        f"2 bytes past the end of a block of {size} bytes", "make_block")

    def test_a_late_write_is_found_without_a_guard(self) -> None:
        outcome = self.in_crowd("write_freed_in_crowd", 32, 9)
        self.expect(outcome, -SIGABRT, ["wrote"], "9 bytes inside a freed block of 32 bytes")
        self.assertEqual(outcome.stack("freed")[0], "drop_block")

    def test_guards_come_back(self) -> None:
        self.expect(self.in_crowd("write_after_crowd", 32, 32), -SIGSEGV, [], "buffer overflow")


class StaticProgram(OutcomeTest):
    def test_a_use_after_free(self) -> None:
        outcome = launch(PROGRAMS / "static_bugs", "read_freed", 40, 0, MALLOCTYPE="debug")
        self.expect(outcome, -SIGSEGV, [], "use after free")
        self.assertEqual([outcome.stack(what)[0] for what in ("accessed", "freed", "allocated")],
                         ["peek", "drop_block", "make_block"])

    def test_no_stack_starts_in_the_library(self) -> None:
        for name, size, heading, function in [("write_to_grown", 16, "allocated", "write_to_grown"),
                                              ("write_at", 13, "noticed", "drop_block"),
                                              ("free_twice", 16, "noticed", "free_twice")]:
            outcome = launch(PROGRAMS / "static_bugs", name, size, size, MALLOCTYPE="debug")
            self.assertEqual(outcome.stack(heading)[0], function)


class ManyBlocks(OutcomeTest):
    def test_the_memory_spent_on_guards_is_bounded(self) -> None:
        outcome = launch(PROGRAMS / "bugs", "write_in_crowd", 32, 32, MALLOCDEBUG="catch_overflow",
                         CROWD=str(AFFORDABLE_GUARDS + 1000))
        self.expect(outcome, -SIGABRT, ["wrote"], "get red zones", "a block of 32 bytes")


if __name__ == "__main__":
    main()
