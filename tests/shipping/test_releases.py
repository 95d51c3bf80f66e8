"""What was built against an earlier release runs on today's library, and the two commands and
monitors understand each other."""
import json
import re
import shlex
import subprocess
import unittest
from pathlib import Path

from tests.shipping.support import release
from tests.support.harness import BUILD_DIR, heap_rows, main, run

TODAY = {"LD_LIBRARY_PATH": str(BUILD_DIR)}


def fields(value, path=""):
    if isinstance(value, dict):
        return {field for key, item in value.items() for field in fields(item, f"{path}.{key}")}
    if isinstance(value, list):
        return {field for item in value for field in fields(item, f"{path}[]")}
    return {f"{path}: {type(value).__name__}"}


def series(report):
    """Each type, and each metric with the names of its labels."""
    return {*re.findall(r"^# TYPE .*", report, re.M),
            *re.sub(r'="[^"]*"| \d+$', "", re.sub(r"^#.*", "", report, flags=re.M),
                    flags=re.M).split()}


class Release10(unittest.TestCase):
    version = "1.0"

    def setUp(self):
        self.old = release(self.version)
        self.commands = {"old": self.old / "prefix/bin/multiheap", "today": BUILD_DIR / "multiheap"}

    def build(self, source, package, *options):
        flags = run("pkg-config", "--cflags", "--libs", package,
                    PKG_CONFIG_PATH=str(self.old / "prefix/lib/pkgconfig")).stdout
        run("c++" if source.suffix == ".cpp" else "cc", source, *options, *shlex.split(flags))
        self.assertIn(f"{BUILD_DIR}/libmultiheap.so.1", run("ldd", "./a.out", **TODAY).stdout)

    def test_its_examples_show_what_they_did(self):
        """By the release's own test of them, which builds each against it."""
        source = self.old / "source"
        report = run("python3", "-B", source / "tests/examples/test_output.py",
                     PYTHONPATH=str(source), TEST_SOURCE_DIR=str(source),
                     TEST_BUILD_DIR=str(self.old / "build"), **TODAY).stdout
        self.assertRegex(report, r"[1-9]\d* passed, 0 failed, 0 skipped")
        self.assertIn(f"{BUILD_DIR}/libmultiheap.so.1",
                      run("sh", "-c", f"cc {source}/examples/tuning.c $(pkg-config --cflags --libs "
                          "multiheap-aix) && ldd ./a.out", **TODAY,
                          PKG_CONFIG_PATH=str(self.old / "build/pkgconfig")).stdout)

    def test_a_program_for_each_of_its_headers(self):
        ported = self.old / "source/tests/conformance/ported"
        used = (ported / "dialects.c").read_text()
        for header in ("multiheap.h", "multiheap/openstep.h", "multiheap/vistaio.h"):
            self.assertIn(f"<{header}>", used)
        for name in ("program.c", "program.cpp", "dialects.c"):
            self.build(ported / name, "multiheap-aix", "-O2")
            self.assertTrue(heap_rows(run("./a.out", MALLOCOPTIONS="stats", **TODAY).stderr))
            self.assertEqual(run("./a.out", **TODAY).stderr, "")

    def watched(self, version):
        process = subprocess.Popen(
            [self.commands[version], "run", "--monitor", "--", "sh", "-c", "echo; read line"],
            stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.addCleanup(process.communicate)
        process.stdout.readline()
        return str(process.pid)

    def test_each_command_with_the_other_monitor(self):
        for asking, asked in ("old", "today"), ("today", "old"):
            command, pid = self.commands[asking], self.watched(asked)
            run(command, "set", pid, "limit:1G")
            self.assertIn("returned", run(command, "disclaim", pid).stdout)
            self.assertTrue(heap_rows(run(command, "top", "--count=1", pid).stdout))
            report = json.loads(run(command, "stat", "--format=json", pid).stdout)
            self.assertEqual((report["total"]["limit"], report["library"][:3] == self.version),
                             (2**30, asked == "old"))
            self.assertRegex(run(self.commands["today"], "list").stdout, rf' {pid} .* yes +"sh"')

    def test_its_unmonitored_processes_are_known_to_run_on_multiheap(self):
        Path("wait.c").write_text("#include <stdio.h>\n"
                                  "int main(void) { puts(\"\"); fflush(stdout); getchar(); }")
        run("cc", "wait.c", "-o", "plain")
        run("cc", "wait.c", "-Wl,-u,malloc", self.old / "prefix/lib/libmultiheap.a", "-o", "linked")
        for command in ([self.commands["old"], "run", "./plain"], ["./linked"]):
            with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as old:
                old.stdout.readline()
                self.assertIn(b"is not monitored", subprocess.run(
                    [self.commands["today"], "stat", str(old.pid)], capture_output=True).stderr)

    def reports(self, *arguments):
        for command in self.commands.values():
            result = run(command, *arguments)
            yield result.stderr or result.stdout

    def test_every_field_of_its_reports_is_still_there(self):
        for arguments in (["run", "--options=stats,stats_format:json", "ls"],
                          ["config", "--format=json"]):
            old, new = map(json.loads, self.reports(*arguments))
            self.assertEqual((fields(old) - fields(new), old["version"]), (set(), new["version"]))
        old, new = self.reports("run", "--options=stats,stats_format:openmetrics", "ls")
        self.assertGreater(len(series(old)), 20)
        self.assertEqual(series(old) - series(new), set())

    def test_its_profile_is_replaced_like_one_of_ours(self):
        for command in self.commands.values():
            run(command, "run", "ls", MALLOCDEBUG="profile:heap")
            self.assertEqual(len(re.findall(r"^heap profile: .* heap_v2/524288$",
                                            Path("heap").read_text(), re.M)), 1)


class Release11(Release10):
    version = "1.1"


if __name__ == "__main__":
    main()
