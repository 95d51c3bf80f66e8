"""Each format from each source, read by the parsers that users have."""
import errno
import json
import os
import select
import shutil
import subprocess
from pathlib import Path
from typing import Any

from prometheus_client import parser as prometheus
from prometheus_client.openmetrics import parser as openmetrics

from tests.command.driver import COMMAND, MIB, Case, Subject, stat, wait_until
from tests.support.harness import SOURCE_DIR, heap_rows, main, run

FORMATS = ["text", "json", "openmetrics"]
BAD = "\ufffd"
# The program's bytes, and how JSON and metrics show them.
NAMES = [
    (b'a "quote" \\ {x="y"},', 'a "quote" \\ {x="y"},', 'a "quote" \\ {x="y"},'),
    (b"two\n# EOF\n", "two\n# EOF\n", "two\n# EOF\n"),
    (b"\x1b[2J\r\t\x7f", "\x1b[2J\r\t\x7f", f"{BAD}[2J{BAD * 3}"),
    ("é€😀\x9b\u2028".encode(), "é€😀\x9b\u2028", f"é€😀{BAD * 2}"),
    (b"\xff\xc0\xaf\xed\xa0\x80\xf4\x90\x80\x80.\xe2\x82", *[f"{BAD * 10}.{BAD * 2}"] * 2),
    (b"x" * 126 + b"\\" + b"cut", *["x" * 126 + "\\"] * 2),
]


def samples(text: str, parser: Any = openmetrics) -> list[Any]:
    return [sample for family in parser.text_string_to_metric_families(text)
            for sample in family.samples]


class Formats(Case):
    def reports(self, format: str) -> list[str]:
        """From the command, from code and at exit."""
        subject = Subject(self, f"multiheap:2,monitor,stats,stats_format:{format}")
        for name, _, _ in NAMES:
            subject.create(name, 1000, "limit:8M")
        asked = run(COMMAND, "stat", str(subject.pid), "--format", format).stdout
        self.assertEqual(subject.order("report", FORMATS.index(format), "report"), 0)
        return [asked, Path("report").read_text(), subject.finish()]

    def test_text(self) -> None:
        for report in self.reports("text"):
            self.assertRegex(report, r"\A[ -~\n]*\Z")
            self.assertEqual([row.number for row in heap_rows(report)], list(range(8)))
            self.assertRegex(report, r'8\.0 MiB .* "two\\x0a# EOF\\x0a"\n')
            self.assertIn("\nin no heap: ", report)

    def test_json(self) -> None:
        names = ["auto-0", "auto-1", *(shown for _, shown, _ in NAMES)]
        for report in self.reports("json"):
            self.assertTrue(report.removesuffix("\n").isprintable())
            parsed = json.loads(report)
            self.assertEqual([heap["name"] for heap in parsed["heaps"]], names)
            Path("report").write_text(report)
            self.assertEqual(json.loads(run("jq", ".", "report").stdout), parsed)
            expected = {"number": 2, "policy": "default", "blocks": 1, "limit": 8 * MIB,
                        "automatic": False, "alignment": 16, "in_use": 1024}
            self.assertEqual({key: parsed["heaps"][2][key] for key in expected}, expected)
            self.assertEqual(parsed["version"], 1)
            self.assertGreater(parsed["shared"]["records"], 0)

    def test_openmetrics(self) -> None:
        for report in self.reports("openmetrics"):
            for parser in (openmetrics, prometheus):
                limited = [sample.labels["name"] for sample in samples(report, parser)
                           if sample.name == "multiheap_heap_limit_bytes" and sample.value > 0]
                self.assertEqual(limited, [shown for _, _, shown in NAMES])
            if shutil.which("promtool"):
                subprocess.run(["promtool", "check", "metrics"], input=report.encode(), check=True)

    def test_every_field_is_in_the_manual(self) -> None:
        manual = (SOURCE_DIR / "man/multiheap.7").read_text().partition(".Sh REPORTS")[2]
        subject = Subject(self)
        report = stat(subject.pid)
        metrics = run(COMMAND, "stat", str(subject.pid), "--format=openmetrics").stdout
        for name in {*report, *report["heaps"][0], *report["shared"],
                     *(sample.name for sample in samples(metrics))}:
            self.assertRegex(manual, rf"Li {name}\b")


class Figures(Case):
    def test_untouched_memory_is_acquired_but_not_resident(self) -> None:
        subject = Subject(self, "monitor,limit:1G,hugepages:off")
        untouched = subject.create(b"untouched", 100 * MIB)
        subject.order("keep", 20 * MIB)
        report = stat(subject.pid)
        self.assertGreaterEqual(report["heaps"][untouched]["acquired"], 100 * MIB)
        self.assertLess(report["heaps"][untouched]["resident"], MIB)
        self.assertGreaterEqual(report["heaps"][0]["resident"], 20 * MIB)
        self.assertEqual(report["total"]["limit"], 1024 * MIB)

    def test_ten_thousand_heaps_and_more_that_come_and_go(self) -> None:
        subject = Subject(self, "monitor,multiheap:1")
        self.assertEqual(subject.order("create-many", 10000), 0)
        subject.order("churn")
        for _ in range(4):
            report = stat(subject.pid)
            self.assertEqual([heap["name"] for heap in report["heaps"][1:10001]],
                             [f"heap-{number}" for number in range(1, 10001)])
            for figure in ("in_use", "acquired", "blocks"):
                self.assertEqual(sum(heap[figure] for heap in report["heaps"]),
                                 report["total"][figure])

    def test_every_metric_lists_the_same_heaps(self) -> None:
        subject = Subject(self, "")
        subject.order("churn")
        for _ in range(10):
            subject.order("report", 2, "report")
            heaps: dict[str, list[str]] = {}
            for sample in samples(Path("report").read_text()):
                if "heap" in sample.labels:
                    heaps.setdefault(sample.name, []).append(sample.labels["heap"])
            self.assertEqual(len({tuple(numbers) for numbers in heaps.values()}), 1)


class Destinations(Case):
    def test_json_is_appended_a_line_at_a_time(self) -> None:
        pids = []
        for _ in range(2):
            subject = Subject(self, "stats:lines,stats_format:json")
            subject.finish()
            pids.append(subject.pid)
        self.assertEqual(run("jq", ".pid", "lines").stdout.split(), list(map(str, pids)))

    def test_long_reports_of_processes_that_end_together_do_not_mix(self) -> None:
        run("sh", "-c", 'seq 300 | xargs -P16 -n1 "$@"', "sh", COMMAND, "run", "--options",
            "multiheap:256,stats:crowd,stats_format:json", "true")
        lines = Path("crowd").read_text().splitlines()
        self.assertEqual([len(json.loads(line)["heaps"]) for line in lines], [256] * 300)

    def test_a_full_non_blocking_pipe_is_waited_for(self) -> None:
        reading, writing = os.pipe()
        os.set_blocking(writing, False)
        with subprocess.Popen([COMMAND, "run", "--heaps", "256", "--options",
                               "stats,stats_format:openmetrics", "true"], stderr=writing):
            wait_until(lambda: not select.select([], [writing], [], 0)[1])
            os.close(writing)
            with open(reading) as errors:
                self.assertTrue(errors.read().endswith("# EOF\n"))

    def test_metrics_replace_a_file_but_not_a_link(self) -> None:
        os.mkdir("textfiles")
        os.symlink("textfiles/a.prom", "link")
        for name in ("textfiles/a.prom", "textfiles/a.prom", "link"):
            subject = Subject(self, f"stats:{name},stats_format:openmetrics")
            subject.finish()
            pids = {sample.labels["pid"] for sample in samples(Path("link").read_text())}
            self.assertEqual(pids, {str(subject.pid)})
        self.assertEqual(os.listdir("textfiles"), ["a.prom"])
        self.assertTrue(os.path.islink("link"))

    def test_a_process_out_of_address_space_still_reports(self) -> None:
        subject = Subject(self, "multiheap:2,stats")
        self.assertEqual(subject.order("forbid-mappings"), 0)
        self.assertEqual(len(heap_rows(subject.finish())), 2)

    def test_a_file_size_limit_does_not_kill_the_program(self) -> None:
        result = run("sh", "-c", 'ulimit -f 0; exec "$@"', "sh", COMMAND, "run", "--options",
                     "stats:report", "true")
        self.assertIn("File too large", result.stderr)

    def test_a_warning_that_nobody_reads_does_not_kill_the_program(self) -> None:
        reading, writing = os.pipe()
        os.close(reading)
        with open(writing, "w") as errors:
            subprocess.run([COMMAND, "run", "true"], stderr=errors, check=True,
                           env={**os.environ, "MALLOCOPTIONS": "misspelt"})

    def test_a_script_can_use_the_customary_descriptor(self) -> None:
        run(COMMAND, "run", "--stats", "--monitor", "bash", "-c", "exec 200>lock; echo held >&200")
        self.assertEqual(Path("lock").read_text(), "held\n")

    def test_mh_report_returns_the_error(self) -> None:
        subject = Subject(self, "")
        self.assertEqual(subject.order("report", 3, "report"), errno.EINVAL)
        self.assertEqual(subject.order("report", -1, "report"), errno.EINVAL)
        self.assertEqual(subject.order("report", 0, "no/such/file"), errno.EBADF)
        self.assertEqual(subject.order("report", 1, "/dev/full"), errno.ENOSPC)
        self.assertEqual(subject.order("report-to-closed-pipe"), errno.EPIPE)


if __name__ == "__main__":
    main()
