"""The parts of the resident set, --tree and --heap, against a pre-forking server."""
import json
import os
import re
import signal
import socket
import subprocess
from pathlib import Path
from typing import Any

from prometheus_client.openmetrics.parser import text_string_to_metric_families

from tests.command.driver import COMMAND, MIB, Case, multiheap, stat, state_of, wait_until
from tests.support.harness import BUILD_DIR, main, run

PARTS = ("live", "reclaimable", "fragmented", "bookkeeping", "not_malloc", "files")
TABLE = 32 * MIB
SESSIONS = 'sessions "\033[2J'
TITLE = '"\033[2J\n' + "x" * 200 + " worker-"


class Server:
    def __init__(self, case: Case, workers: int, options: str = "monitor",
                 **variables: str) -> None:
        self.process = subprocess.Popen(
            [BUILD_DIR / "tests/command/server", TITLE + "M", str(workers)], text=True,
            env={**os.environ, "MALLOCOPTIONS": options, **variables}, start_new_session=True,
            stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.pid = self.process.pid
        case.addCleanup(self.process.communicate)
        case.addCleanup(os.killpg, self.pid, signal.SIGKILL)
        self.port, *self.workers = map(int, self.process.stdout.readline().split())

    def request(self, word: str, mebibytes: int) -> int:
        """Returns the worker that served it, or 0 if that was refused memory."""
        with socket.create_connection(("127.0.0.1", self.port), timeout=30) as connection:
            connection.sendall(f"{word} {mebibytes}\n".encode())
            return int(connection.recv(64))


def kernel_bytes(pid: int, field: str) -> int:
    text = Path(f"/proc/{pid}/smaps_rollup").read_text()
    return int(re.findall(rf"^{field}: +(\d+)", text, re.MULTILINE)[0]) * 1024


def metrics(*arguments: Any) -> list[Any]:
    text = multiheap("stat", "--format=openmetrics", *arguments).stdout
    return [sample for family in text_string_to_metric_families(text) for sample in family.samples]


class ResidentSet(Case):
    def assert_parts(self, pid: int, **expected: int) -> Any:
        report = stat(pid)
        memory = report["memory"]
        self.assertEqual(sum(memory[part] for part in PARTS), memory["resident"])
        self.assertAlmostEqual(memory["resident"], kernel_bytes(pid, "Rss"), delta=2 * MIB)
        for part, size in expected.items():
            self.assertAlmostEqual(memory[part], size, delta=3 * MIB, msg=f"{part} of {memory}")
        return report

    def test_each_part_is_found_with_and_without_the_monitor(self) -> None:
        for options in ("monitor", ""):
            server = Server(self, 1, options)
            for word, size in (("scatter", 32), ("map", 12), ("share", 8), ("reserve", 256)):
                worker = server.request(word, size)
            report = self.assert_parts(worker, live=TABLE + 4 * MIB, fragmented=28 * MIB,
                                       not_malloc=12 * MIB, files=9 * MIB, bookkeeping=0)
            self.assertEqual(report["explanation"]["approximate"], report["source"] == "outside")
            self.assertRegex(multiheap("stat", worker).stdout,
                             r"\n  not malloc's +1\d\.\d MiB .*\n.*\n"
                             r"2\d\.\d MiB is fragmented, .* blocks of 256 B .*\n\Z")
            values = {sample.name: sample.value for sample in metrics(worker)}
            for part, size in report["memory"].items():
                self.assertAlmostEqual(values[f"multiheap_memory_{part}_bytes"], size, delta=MIB)
        self.assertIn("in approximate parts", multiheap("stat", worker).stdout)

    def test_the_advice_to_disclaim_gives_back_what_it_promised(self) -> None:
        server = Server(self, 1, MALLOC_TRIM_THRESHOLD_="-1")
        worker = server.request("thin", 32)
        before = self.assert_parts(worker, reclaimable=30 * MIB, fragmented=2 * MIB)
        self.assertIn(f"MiB is free: `multiheap disclaim {worker}` gives it back",
                      before["explanation"]["advice"])
        multiheap("disclaim", worker)
        after = self.assert_parts(worker, reclaimable=0)
        self.assertAlmostEqual(before["memory"]["resident"] - after["memory"]["resident"],
                               before["memory"]["reclaimable"], delta=MIB)

    def test_what_the_old_policy_keeps_is_not_reclaimable(self) -> None:
        worker = Server(self, 1, "monitor,policy:3.1").request("thin", 16)
        report = self.assert_parts(worker, reclaimable=0, not_malloc=0)
        self.assertIn("is kept by the 3.1", report["explanation"]["advice"])

    def test_top_draws_the_parts_of_a_process_and_of_a_tree(self) -> None:
        server = Server(self, 2)
        tmux = ("tmux", "-u", "-f", "/dev/null", "-S", Path("tmux").absolute())
        self.addCleanup(run, *tmux, "kill-server")
        parts = r" #+[-x+=.]+\n# live +32\.\d MiB  - reclaimable .* x fragmented .*\n.* \. files "
        for name, flags, pattern in (
                ("one", [], rf"\nprocess .* MiB {parts}(.|\n)*\nprocess .*/s"),
                ("all", ["--tree"], rf"(\n +\d+ .* MiB #+.*){{3}}\n\ntotal .* MiB {parts}")):
            run(*tmux, "new-session", "-d", "-s", name, "-x", "80", "-y", "24", "env", "LC_ALL=C",
                COMMAND, "top", "--interval=0.1", *flags, str(server.pid))
            wait_until(lambda: re.search(pattern, run(*tmux, "capture-pane", "-pt", name).stdout))


class Tree(Case):
    def test_shared_pages_count_once(self) -> None:
        for options in ("monitor", ""):
            server = Server(self, 3, options)
            server.request("keep", 16)
            server.request("map", 24)
            everyone = [server.pid, *server.workers]
            report = json.loads(multiheap("stat", "--tree", "--format=json", server.pid).stdout)
            self.assertCountEqual([item["pid"] for item in report["processes"]], everyone)
            for item in report["processes"]:
                self.assertGreater(item["memory"]["live"], TABLE - MIB)
                self.assertIn(TITLE, item["command"])
            total = report["total"]["memory"]
            self.assertEqual(sum(total[part] for part in PARTS), total["resident"])
            for found, expected in (
                    (total["live"], TABLE + 16 * MIB), (total["not_malloc"], 24 * MIB),
                    (total["resident"], sum(kernel_bytes(pid, "Pss") for pid in everyone))):
                self.assertAlmostEqual(found, expected, delta=3 * MIB)
        names = [sample.name for sample in metrics("--tree", server.pid)]
        self.assertEqual([names.count(f"multiheap_{kind}_live_bytes")
                          for kind in ("memory", "tree_memory")], [4, 1])

    def test_tables_tell_the_workers_apart(self) -> None:
        server = Server(self, 2)
        for words in (["list"], ["stat", "--tree", server.pid],
                      ["top", "--tree", "--count=1", server.pid]):
            text = multiheap(*words).stdout
            self.assertRegex(text, r"\A[ -~\n]*\Z")
            for nth, worker in enumerate(server.workers):
                self.assertRegex(text, rf"\n *{worker} .*worker-{nth} 2\"\n")

    def test_one_that_has_ended_or_is_stopped_does_not_keep_the_rest_waiting(self) -> None:
        server = Server(self, 3)
        ended, stopped, healthy = server.workers
        os.kill(ended, signal.SIGKILL)
        os.kill(stopped, signal.SIGSTOP)
        wait_until(lambda: (state_of(ended), state_of(stopped)) == ("Z", "T"))
        result = multiheap("set", "--tree", server.pid, "limit:1G")
        self.assertEqual(result.returncode, 1)
        for pid, line in ((ended, "is gone"), (stopped, "is stopped"), (healthy, "has adopted")):
            self.assertRegex(result.stdout, rf"\n *{pid} .* {line}")
        report = json.loads(multiheap("stat", "--tree", "--format=json", server.pid).stdout)
        self.assertEqual({item["pid"]: item["total"]["limit"] for item in report["processes"]},
                         {server.pid: 1024 * MIB, stopped: 0, healthy: 1024 * MIB})
        self.assertEqual([item["pid"] for item in report["skipped"]], [ended])

    def test_disclaim_serves_every_worker(self) -> None:
        server = Server(self, 2, MALLOC_TRIM_THRESHOLD_="-1")
        worker = server.request("thin", 16)
        result = multiheap("disclaim", "--tree", server.pid)
        self.assertEqual(result.returncode, 0, result.stderr)
        self.assertRegex(result.stdout, rf"\n *{worker} .* has returned 1\d\.\d MiB\n")
        self.assertIn("total  3 of 3 processes", result.stdout)
        self.assertLess(stat(worker)["memory"]["reclaimable"], MIB)


class OneHeap(Case):
    def limits(self, pid: int) -> dict[str, int]:
        report = stat(pid)
        rows = [*report["heaps"], {**report["total"], "name": "process"}]
        return {row["name"]: row["limit"] for row in rows if row["limit"]}

    def test_a_limit_binds_only_its_heap(self) -> None:
        server = Server(self, 2)
        result = multiheap("set", "--tree", "--heap", SESSIONS, server.pid, "limit:4M")
        self.assertEqual(result.returncode, 0, result.stderr)
        self.assertEqual(server.request("sessions", 8), 0)
        worker = server.request("pages", 8)
        self.assertEqual(self.limits(worker), {SESSIONS: 4 * MIB})
        self.assertIn("in that heap", multiheap("set", "--heap=pages", worker, "limit:1M").stderr)
        multiheap("set", "--heap=0", worker, "limit:64M")
        self.assertEqual(self.limits(worker), {SESSIONS: 4 * MIB, "pages": MIB, "auto-0": 64 * MIB})

    def test_bad_arguments_change_nothing(self) -> None:
        pid = Server(self, 0).pid
        self.assert_fails(multiheap("set", "--heap=no\033", pid, "limit:1M"), 1, r'"no\x1b": ')
        self.assert_fails(multiheap("set", "--heap=pages", pid, "limit:1M,align:64"), 2, '"align"')
        self.assert_fails(multiheap("profile", "--heap=99", pid), 1, "has no heap of that name")
        self.assert_fails(multiheap("profile", "--heap=0", "--peak", pid), 2, "whole process")
        self.assertEqual(self.limits(pid), {})
        self.assertIn("off already", multiheap("profile", "--stop", pid).stdout)

    def test_a_profile_shows_only_its_heap(self) -> None:
        server = Server(self, 1, MALLOCDEBUG="profile:/dev/null")
        server.request("sessions", 16)
        worker = server.request("pages", 24)
        text = multiheap("profile", "--heap", SESSIONS, worker).stdout
        self.assertRegex(text, r"\A[ -~\n]*\Z")
        self.assertIn("in use now: 16.0 MiB", text)
        self.assertEqual(set(re.findall(r"#0 (\w+)", text)), {"open_sessions"})


if __name__ == "__main__":
    main()
