"""Guard pages in programs that handle or block signals themselves."""
from pathlib import Path
from signal import SIGABRT, SIGSEGV

from tests.debug.outcome import PROGRAMS, Outcome, OutcomeTest, launch
from tests.support.harness import main

OWN_FAULT, OVERRUN = 0, 1
OVERRIDE = "catch_overflow,override_signal_handling"


def program(name: str, fault: int = OWN_FAULT, allocates: bool = True,
            words: str = "catch_overflow") -> Outcome:
    return launch(PROGRAMS / "handlers", name, fault, int(allocates), MALLOCDEBUG=words)


class Signals(OutcomeTest):
    def test_a_handler_gets_the_programs_own_faults(self) -> None:
        for name in "installed_first", "installed_later", "installed_often":
            for allocates in False, True:
                self.expect(program(name, OWN_FAULT, allocates), 0, ["handled", "finished"])
        self.expect(program("installed_later", words=OVERRIDE), 0, ["handled", "finished"])

    def test_a_handler_does_not_hide_an_overrun(self) -> None:
        for name in "installed_first", "installed_later", "installed_often", "chaining", "raising":
            self.expect(program(name, OVERRUN), -SIGSEGV, [], "buffer overflow")

    def test_a_program_that_treats_our_handler_as_one_of_signals(self) -> None:
        for name in "restored_with_signal", "chaining_with_signal":
            self.expect(program(name, OVERRUN), -SIGSEGV, [], "buffer overflow")
            for allocates in False, True:
                self.expect(program(name, OWN_FAULT, allocates), 0, ["handled", "finished"])

    def test_a_new_handler_is_in_front_until_the_next_call(self) -> None:
        self.expect(program("installed_later", OVERRUN, allocates=False), 7, ["handled"])
        self.expect(program("chaining", OVERRUN, allocates=False), -SIGSEGV, ["handled"],
                    "buffer overflow")

    def test_a_handler_that_gives_up_runs_once(self) -> None:
        for name in "chaining", "raising", "one_shot":
            self.expect(program(name), -SIGSEGV, ["handled"])

    def test_without_a_handler_other_faults_kill_in_silence(self) -> None:
        self.expect(program("unhandled"), -SIGSEGV, [])
        self.expect(program("sent"), -SIGSEGV, [])

    def test_a_small_signal_stack(self) -> None:
        self.expect(program("stack_overflow"), 7, ["ready", "handled"])
        self.expect(program("on_signal_stack", OVERRUN), -SIGSEGV, ["ready"], "allocated at")

    def test_exit_from_a_handler_that_interrupted_a_call(self) -> None:
        for more in "", "debug_range:1:2", "checkarena":
            for _ in range(10):
                self.expect(program("exiting_on_alarm", words=f"catch_overflow,{more}"), 7, [])

    def test_such_an_exit_writes_the_statistics_or_says_why_not(self) -> None:
        for _ in range(30):
            outcome = launch(PROGRAMS / "handlers", "exiting_on_alarm", MALLOCOPTIONS="stats")
            self.assertEqual(outcome.status, 7)
            self.assertRegex(outcome.report, "^multiheap: (heaps of|no report: exit was called)")

    def test_a_report_reaches_its_file_from_a_small_stack(self) -> None:
        self.expect(program("on_small_stack", OVERRUN, words="catch_overflow,output:small"),
                    -SIGSEGV, [])
        self.assertIn("allocated at", Path("small").read_text())

    def test_override_unblocks_the_signal(self) -> None:
        self.expect(program("blocked", OVERRUN), -SIGSEGV, [])
        self.expect(program("blocked", OVERRUN, words=OVERRIDE), -SIGSEGV, [], "buffer overflow")

    def test_override_keeps_abort_from_being_caught(self) -> None:
        self.expect(program("catching_abort"), 7, [], "double free")
        self.expect(program("catching_abort", words=OVERRIDE), -SIGABRT, [], "double free")


if __name__ == "__main__":
    main()
