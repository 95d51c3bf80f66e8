"""top in a real terminal, and through a pipe."""
import re
import shlex
import signal
import subprocess
from pathlib import Path

from tests.command.driver import COMMAND, MIB, Case, Subject, multiheap, wait_until
from tests.support.harness import heap_rows, main, run


class InTerminal(Case):
    def setUp(self) -> None:
        self.subject = Subject(self, "monitor,multiheap:2")
        self.subject.create(b"big", 40 * MIB)
        self.subject.create(b"half\033[2J", 20 * MIB)
        self.socket = Path(self._testMethodName[:20]).absolute()

    def tmux(self, *arguments: str) -> str:
        return run("tmux", "-u", "-f", "/dev/null", "-S", self.socket, *arguments).stdout

    def start(self, variables: str) -> None:
        script = (f"trap : INT; before=$(stty -g); echo earlier; env -u NO_COLOR {variables} "
                  f"{shlex.quote(str(COMMAND))} top --interval 0.1 {self.subject.pid}; "
                  'status=$?; [ "$before" = "$(stty -g)" ] && echo "restored $status"; read line')
        self.tmux("new-session", "-d", "-x", "80", "-y", "12", "sh", "-c", script)
        self.addCleanup(self.tmux, "kill-server")

    def screen_with(self, pattern: str, *flags: str) -> str:
        def look() -> str:
            screen = self.tmux("capture-pane", "-p", *flags)
            return screen if re.search(pattern, screen) else ""

        return wait_until(look)

    def test_bars_follow_the_process_and_the_window(self) -> None:
        self.start("LC_ALL=C.UTF-8")
        screen = self.screen_with("q quits")
        big, half = (re.findall(rf" {name} .*", screen)[0].count("█")
                     for name in ("big", r"half\\x1b\[2J"))
        self.assertGreater(big, 10)
        self.assertAlmostEqual(half, big / 2, delta=1)
        self.assertIn("\033[32m", self.screen_with("q quits", "-e"))

        self.subject.order("create-many", 20)
        self.subject.create(b"late", 80 * MIB)
        self.screen_with(r"limit *\n +24 late .*\n +2 big (.|\n)*largest 5 of 25 heaps")
        self.tmux("resize-window", "-x", "120", "-y", "40")
        self.screen_with(r"policy +blocks(.|\n)* 24 late .*█\n")
        self.screen_with(r"\nin use +140\.0 MiB +\+.*/s +▁+.*█\nprocess .*\n\n.*size classes *\n"
                         r".* 1 of up to 128\.0 MiB")
        self.tmux("send-keys", "q")
        self.screen_with("^earlier\nrestored 0\n")

    def test_a_small_window_drops_whole_items(self) -> None:
        self.start("LC_ALL=C.UTF-8")
        self.screen_with("q quits")
        pid, size = self.subject.pid, r"[\d.]+ (?:[KM]i)?B"
        self.tmux("resize-window", "-x", "40", "-y", "24")
        self.screen_with(rf'\A(multiheap top: )?"subject", process {pid}\n'
                         rf"(\w[a-z ]+ ({size}|\d+|none)(  |\n))+\n"
                         r" heap name +in use +acquired *\n(.|\n)*"
                         rf" 3 half\\x1b\[2J +{size} +{size}\n(.|\n)*\nq quits\n")
        self.tmux("resize-window", "-x", "30", "-y", "6")
        self.screen_with(rf'\A"subject", process {pid}\nin use .*B\nblocks .*\n\n heap .*\n'
                         r" +2 big +40\.0 MiB █+\n\Z")

    def test_no_colour_ascii_and_interrupt(self) -> None:
        self.start("NO_COLOR=1 LC_ALL=C")
        self.assertRegex(self.screen_with("#{10}(.|\n)*q quits", "-e"), r"\A[ -~\n]*\Z")
        self.tmux("send-keys", "C-c")
        self.screen_with("^earlier\n.*restored 130\n")

    def test_a_process_that_stops_goes_on_and_ends(self) -> None:
        self.start("")
        self.screen_with("q quits")
        self.subject.stop()
        self.screen_with("is stopped")
        self.subject.process.send_signal(signal.SIGCONT)
        self.screen_with("limit none *\n\n")
        self.subject.finish()
        self.screen_with("has ended\nrestored 0\n")


class ThroughPipe(Case):
    def test_a_count_of_plain_tables(self) -> None:
        subject = Subject(self, "monitor,multiheap:2")
        result = multiheap("top", subject.pid, "--interval=0.1", "--count=3")
        self.assertEqual([row.number for row in heap_rows(result.stdout)], [0, 1] * 3)
        self.assertEqual((result.returncode, "\033" in result.stdout), (0, False))

    def test_lines_come_at_once_and_end_with_the_process(self) -> None:
        subject = Subject(self)
        with subprocess.Popen([COMMAND, "top", "--interval=0.1", str(subject.pid)], text=True,
                              stdout=subprocess.PIPE, stderr=subprocess.PIPE) as top:
            self.assertIn(f"process {subject.pid}", top.stdout.readline())
            subject.finish()
            self.assertIn("has ended", top.communicate(timeout=30)[1])
        self.assertEqual(top.returncode, 0)


if __name__ == "__main__":
    main()
