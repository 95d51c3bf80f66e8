"""Which code holds the memory of a running process, and what else can be asked of it."""
import json
import re
import select
import shutil
import subprocess
import unittest
from pathlib import Path

from tests.command.driver import COMMAND, SUBJECT, Case, Subject, multiheap, wait_until
from tests.support.harness import main, run

FLAME_GRAPH = Path("/usr/share/perl5/Devel/NYTProf/flamegraph.pl")
# 50 MiB is then 1600 samples, and 15% six standard deviations.
RATE = "profile_rate:32K"


def mebibytes(folded):
    found = {}
    for stack, size in re.findall(r"^(\S.*) (\d+)$", folded, re.M):
        name = stack.rpartition(";")[2]
        found[name] = found.get(name, 0) + int(size) / 2**20
    return {name: size for name, size in found.items() if size > 2}


class Live(Case):
    def start(self, subject, seconds=1):
        command = subprocess.Popen(
            [COMMAND, "profile", f"--seconds={seconds}", "--format=folded", "--rate=32K",
             str(subject.pid)], text=True, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
        self.addCleanup(command.communicate)
        self.assertIn("sampling is now on", command.stderr.readline())
        return command

    def assert_near(self, shown, **expected):
        self.assertEqual(shown.keys(), expected.keys())
        for name, size in expected.items():
            self.assertAlmostEqual(shown[name], size, delta=0.15 * size)

    def folded(self, subject, *flags):
        return mebibytes(multiheap("profile", subject.pid, "--format=folded", *flags).stdout)

    def test_sampling_starts_on_request_and_tells_the_old_from_the_new(self) -> None:
        subject = Subject(self)
        subject.order("hoard-large", 200)
        watching = self.start(subject, 3)
        subject.order("hoard-small", 60)
        self.assert_near(mebibytes(watching.stdout.read()), hoard_small=60)
        subject.order("hoard-large", 100)
        self.assert_near(self.folded(subject), hoard_small=60, hoard_large=100)
        self.assertEqual(self.folded(subject, "--seconds=1"), {})

        text = multiheap("profile", subject.pid).stdout
        self.assertEqual(re.findall(r"#0 (hoard_\w+)\+0x", text), ["hoard_large", "hoard_small"])
        older = re.findall(r"before sampling began.* about ([\d.]+) MiB", text)
        self.assertAlmostEqual(float(older[0]), 200, delta=30)
        self.assertRegex(multiheap("top", "--count=1", subject.pid).stdout,
                         r"size class +300.0 MiB  4800 of up to (.|\n)*"
                         r"stack .* MiB  hoard_large < ")

        self.assertIn("sampling is off", multiheap("profile", "--stop", subject.pid).stdout)
        self.assertNotIn("hoard", multiheap("top", "--count=1", subject.pid).stdout)
        subject.order("hoard-small", 10)
        self.assertEqual(mebibytes(self.start(subject).stdout.read()), {})

    def test_the_peak_outlasts_its_blocks(self) -> None:
        subject = Subject(self, debug=f"profile:/dev/null,{RATE}")
        small = subject.order("hoard-small", 50)
        subject.order("release-chain", subject.order("hoard-large", 150))
        subject.order("release-chain", small)
        subject.order("hoard-small", 80)
        self.assert_near(self.folded(subject, "--peak"), hoard_small=50, hoard_large=150)
        self.assert_near(self.folded(subject), hoard_small=80)

    def test_the_program_is_named_as_by_stat(self) -> None:
        name = shutil.copy(shutil.which("sh"), "./a\\b\nlonger than the kernel keeps")
        with subprocess.Popen([COMMAND, "run", "--monitor", "--profile=/dev/null", name, "-c",
                               "echo; read line"], stdin=subprocess.PIPE,
                              stdout=subprocess.PIPE) as shell:
            shell.stdout.readline()
            ours, stats = (re.findall(r'of (".*"), process', multiheap(verb, shell.pid).stdout)[0]
                           for verb in ("profile", "stat"))
        self.assertEqual(ours, stats)

    def test_one_of_a_thing_is_singular(self) -> None:
        subject = Subject(self, debug="profile:/dev/null")
        subject.order("keep", 2**25)
        self.assertIn("in about 1 block, from 1 sample\n", multiheap("profile", subject.pid).stdout)

    def hoarder(self):
        subject = Subject(self, debug=f"profile:/dev/null,{RATE}")
        subject.order("hoard-small", 50)
        subject.order("hoard-large", 150)
        return subject

    @unittest.skipUnless(shutil.which("go"), "go is not installed")
    def test_go_pprof_reads_it(self) -> None:
        multiheap("profile", self.hoarder().pid, "--format=pprof", "-o", "live.heap")
        table = run("go", "tool", "pprof", "-top", "-unit=MB", SUBJECT, "live.heap",
                    HOME=str(Path.cwd())).stdout
        rows = re.findall(r"^ *([\d.]+)MB(?: +\S+){4} +(hoard\w+)", table, re.M)
        self.assert_near({name: float(size) for size, name in rows},
                         hoard_small=50, hoard_large=150)

    @unittest.skipUnless(FLAME_GRAPH.exists(), "flamegraph.pl is not installed")
    def test_a_flame_graph_can_be_drawn(self) -> None:
        multiheap("profile", self.hoarder().pid, "--format=folded", "-o", "live.folded")
        shares = re.findall(r"<title>(hoard\w+) \(.*, ([\d.]+)%\)",
                            run("perl", FLAME_GRAPH, "live.folded").stdout)
        self.assert_near({name: float(share) for name, share in shares},
                         hoard_small=25, hoard_large=75)

    def test_refusals_name_their_cause(self) -> None:
        pid = Subject(self).pid
        self.assert_fails(multiheap("profile", pid, "-o", "no/such/file"), 1, "No such file")
        self.assert_fails(multiheap("profile", pid, "--peak", "--seconds=1"), 2, "give one")
        self.assert_fails(multiheap("set", pid, "profile"), 2, "'multiheap profile PID'")
        self.assert_fails(multiheap("profile", Subject(self, "").pid), 1, "is not monitored")
        for word, advice in ("trace", "system trace"), ("functionset:f", "debug_range"):
            self.assertIn(advice, multiheap("config", MALLOCDEBUG=word).stderr)


def live_bytes(path):
    found = re.match(r"heap profile: \d+: (\d+) (.|\n)*MAPPED_LIBRARIES:(.|\n)*\[stack\]",
                     path.read_text())
    return int(found[1])


class Files(Case):
    def test_a_killed_process_leaves_its_last_profile(self) -> None:
        subject = Subject(self, "", debug="profile:every.%p,profile_every:1")
        path = Path(f"every.{subject.pid}")
        wait_until(path.exists)
        subject.order("hoard-large", 100)
        wait_until(lambda: live_bytes(path) > 2**22)
        subject.process.kill()
        self.assertGreater(live_bytes(path), 2**22)

    def test_the_first_refusal_writes_one(self) -> None:
        subject = Subject(self, "limit:64M", debug="profile:refused")
        subject.order("keep", 2**62)
        self.assertFalse(Path("refused").exists())
        subject.order("hoard-large", 100)
        self.assertGreater(live_bytes(Path("refused")), 2**22)

    def test_a_file_that_will_not_be_replaced_is_named_once(self) -> None:
        for words in ("profile_every:3600", "profile_rate:1M"):
            Path("notes").write_text("my own notes\n")
            subject = Subject(self, "limit:8M", debug=f"profile:notes,{words}")
            if "every" not in words:
                subject.order("keep", 2**24)
            self.assertTrue(select.select([subject.process.stderr], [], [], 0)[0])
            subject.order("keep", 2**24)
            self.assertRegex(subject.finish(), r'\A.*/notes": it holds something other .*\n\Z')
            self.assertRegex(Path("notes").read_text(), r"\Amy own notes\nheap profile: ")

    def test_a_bad_path_is_named_at_the_start_and_only_then(self) -> None:
        for options, debug in ("stats:no/such", ""), ("", "profile:no/such"), ("", "log,output:."):
            subject = Subject(self, options, debug=debug)
            self.assertIn("cannot write the report to", subject.process.stderr.readline())
            self.assertEqual(subject.finish(), "")


class Settings(Case):
    def settings(self, pid):
        result = multiheap("config", pid, "--format=json")
        return {item["name"]: (item["value"], item["from"])
                for item in json.loads(result.stdout)["settings"]}, result.stderr

    def test_config_shows_what_is_in_force(self) -> None:
        subject = Subject(self, "monitor,multiheap:5,stats:/dev/null")
        multiheap("set", subject.pid, "limit:1G")
        shown, notice = self.settings(subject.pid)
        self.assertEqual([shown["multiheap"], shown["limit"], shown["stats"], notice],
                         [("5", "MALLOCOPTIONS"), (str(2**30), "set"),
                          ("/dev/null", "MALLOCOPTIONS"), ""])
        shown, notice = self.settings(Subject(self, "multiheap:7").pid)
        self.assertEqual(shown["multiheap"][0], "7")
        self.assertIn("as it started", notice)

    def test_config_follows_the_profile_verb(self) -> None:
        for debug, sampling, stopped in [
                ("", ("on", "profile"), ("off", "default")),
                ("profile:/dev/null", ("/dev/null", "MALLOCDEBUG"), ("off", "profile"))]:
            pid = Subject(self, debug=debug).pid
            multiheap("profile", "--rate=64K", "--seconds=1", pid)
            shown = self.settings(pid)[0]
            self.assertEqual([shown["profile"], shown["profile_rate"]],
                             [sampling, ("65536", "profile")])
            multiheap("profile", "--stop", pid)
            shown = self.settings(pid)[0]
            self.assertEqual([shown["profile"], shown["profile_rate"][1]], [stopped, "default"])

    def test_a_limit_below_the_use_is_pointed_out(self) -> None:
        subject = Subject(self)
        subject.order("hoard-large", 50)
        self.assertEqual(multiheap("set", subject.pid, "limit:1G").stderr, "")
        self.assertRegex(multiheap("set", subject.pid, "limit:10M").stderr, r"10.0 MiB .* 50.0 MiB")
        unasked = Subject(self, "")
        unasked.order("hoard-large", 50)
        self.assertNotIn("warning", multiheap("set", unasked.pid, "limit:10M").stderr)


if __name__ == "__main__":
    main()
