"""A batch job's peak, stacks that lead to the line, and the views of both pprofs."""
import platform
import re
import shutil
import subprocess
import unittest
from pathlib import Path

from tests.command.driver import COMMAND, Case, multiheap
from tests.support.harness import BUILD_DIR, SOURCE_DIR, main, run

BATCH = BUILD_DIR / "tests/trace/batch"
HERE = SOURCE_DIR / "tests/trace"
# 50 MiB is then over 1200 samples, and 15% six standard deviations.
RATE = "--debug=profile_rate:32K"
AT_PEAK = {"load_rows": 150, "build_index": 50}
BLOCKS_IN_MIB = 64
needs_go = unittest.skipUnless(shutil.which("go"), "go is not installed")


def stacks_of(report):
    """The size in MiB and the lines of each stack, by its first function."""
    return {re.findall(r"#0 (\w+)\S*\+", lines)[0]: (float(size), lines) for size, lines
            in re.findall(r"\n([\d.]+) MiB \(\d+%\) in about .*\n((?:    .*\n)+)", report)}


def peak(*flags):
    return multiheap("run", "--peak", RATE, *flags, BATCH).stderr


def go_pprof(*arguments):
    return run("go", "tool", "pprof", *arguments, HOME=str(Path.cwd())).stdout


def go_table(*arguments):
    """Cumulative figures, which do not depend on whether it sees inlined functions."""
    rows = re.findall(r"^(?: *\S+){3} +(-?[\d.]+)(?:MB)? +\S+ +(load_rows|build_index|churn)",
                      go_pprof("-top", *arguments), re.M)
    return {name: float(figure) for figure, name in rows}


class Job(Case):
    def assert_near(self, shown, expected):
        self.assertEqual(shown.keys(), expected.keys())
        for name, size in expected.items():
            self.assertAlmostEqual(shown[name], size, delta=0.15 * abs(size), msg=name)

    def start(self, *flags):
        """Returns it after its first stage."""
        job = subprocess.Popen([COMMAND, "run", "--monitor", "--profile=/dev/null", RATE, *flags,
                                BATCH, "wait"], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.addCleanup(job.communicate)
        job.stdout.readline()
        return job

    def advance(self, job):
        job.stdin.write(b"\n")
        job.stdin.flush()
        job.stdout.readline()


class Peak(Job):
    def test_a_job_that_frees_everything_shows_what_it_held(self):
        report = peak()
        self.assert_near({name: size for name, (size, _) in stacks_of(report).items()}, AT_PEAK)
        total = re.findall(r"\nlive at the peak, \d+ s before exit: ([\d.]+) MiB", report)
        self.assertAlmostEqual(float(total[0]), 200, delta=20)

    def test_a_job_that_held_nothing_says_so(self):
        self.assertIn("no block was sampled", multiheap("run", "--peak", "true").stderr)

    def test_a_file_of_other_text_is_kept(self):
        Path("notes").write_text("my own notes\n")
        multiheap("run", "--peak=notes", "true")
        self.assertRegex(Path("notes").read_text(), r"\Amy own notes\nheap profile: ")

    def test_bad_files_are_named(self):
        self.assert_fails(multiheap("run", "--peak=a,b", "true"), 2, "commas separate options")
        self.assertRegex(multiheap("run", "--peak=no/such", "true").stderr,
                         r"\A.*cannot write the report to .*no/such.*\n\Z")


class Frames(Job):
    def test_inlined_functions_get_their_own_lines(self):
        source = (HERE / "programs/batch.c").read_text().splitlines()
        line = {name: next(n for n, text in enumerate(source, 1) if f"{name}'s line" in text)
                for name in ("new_row", "add_row", "load_rows")}
        Path("report").write_text(peak())
        output = multiheap("symbolize", "report").stdout
        self.assertRegex(output, rf"    #0 new_row \(inlined\) \S*batch.c:{line['new_row']}\n"
                                 rf"    #0 add_row \(inlined\) \S*batch.c:{line['add_row']}\n"
                                 rf"    #0 load_rows\+.*batch.c:{line['load_rows']}\n    #1 desc")
        Path("report").write_text(output)
        self.assertEqual(multiheap("symbolize", "report").stdout, output)

    @unittest.skipUnless(platform.machine() == "x86_64", "the generated code is x86-64's")
    def test_frame_pointers_lead_through_generated_code(self):
        functions = re.findall(r"#\d+ ([\w?]+)", stacks_of(peak())["build_index"][1])
        self.assertEqual(functions[:5], ["build_index", "??", "??", "interpret", "main"])

    def test_a_stack_is_whole_or_says_that_it_is_cut(self):
        whole = r"#32 main\+(.|\n)*_start.*\n\Z"
        cut = r"#19 descend.*\n.* cut off by stack_depth\n\Z"
        self.assertRegex(stacks_of(peak())["load_rows"][1], whole)
        self.assertRegex(stacks_of(peak("--debug=stack_depth:20"))["load_rows"][1], cut)
        job = self.start()
        for pid, flags, ending in [
                (job.pid, [], whole), (self.start("--debug=stack_depth:20").pid, [], cut),
                (job.pid, ["--frames=2"], r"#1 descend.*\n    \.\.\. 3\d more frames, .*\n\Z")]:
            self.assertRegex(stacks_of(multiheap("profile", pid, *flags).stdout)["load_rows"][1],
                             ending)


class Viewers(Job):
    def save(self, job, name):
        self.assertEqual(multiheap("profile", job.pid, "--format=pprof", "-o", name).returncode, 0)

    @needs_go
    def test_each_view_of_a_running_process_and_the_difference_of_two(self):
        job = self.start()
        self.save(job, "first.heap")  # nothing has been freed yet
        self.advance(job)
        self.save(job, "second.heap")
        self.advance(job)
        self.save(job, "last.heap")
        ever = {**AT_PEAK, "churn": 300}
        for view, name, expected in [("alloc", "first.heap", {"load_rows": 150}),
                                     ("inuse", "second.heap", AT_PEAK),
                                     ("inuse", "last.heap", {}), ("alloc", "last.heap", ever)]:
            self.assert_near(go_table(f"-{view}_space", "-unit=MB", BATCH, name), expected)
            self.assert_near(go_table(f"-{view}_objects", BATCH, name),
                             {key: BLOCKS_IN_MIB * size for key, size in expected.items()})
        self.assert_near(go_table("-unit=MB", "-diff_base=first.heap", BATCH, "second.heap"),
                         {"build_index": 50})

    @needs_go
    def test_the_peak_of_one_run_against_the_end_of_another(self):
        multiheap("run", "--peak=peak.heap", RATE, BATCH)
        multiheap("run", "--profile=end.heap", RATE, BATCH)
        self.assert_near(go_table("-unit=MB", "-diff_base=end.heap", BATCH, "peak.heap"), AT_PEAK)

    @unittest.skipUnless(shutil.which("google-pprof"), "google-pprof is not installed")
    def test_gperftools_reads_a_running_process(self):
        job = self.start()
        self.save(job, "live.heap")
        for view in ("--inuse_space", "--alloc_space"):
            total = re.findall(r"Total: ([\d.]+) MB",
                               run("google-pprof", "--text", view, BATCH, "live.heap").stdout)
            self.assertAlmostEqual(float(total[0]), 150, delta=15)

    def test_files_of_earlier_releases_stay_valid(self):
        """Each was written for batch.c by that release."""
        multiheap("run", "--profile=new.heap", RATE, BATCH)
        for old in (HERE / f"profiles/{release}.heap" for release in ("1.0", "1.1")):
            shutil.copy(old, "old.heap")
            if shutil.which("go"):
                table = go_pprof("-top", "-alloc_space", "-unit=MB", "-symbolize=none",
                                 "-diff_base=old.heap", "new.heap")
                self.assertAlmostEqual(float(re.findall(r"of ([\d.]+)MB total", table)[0]), 500,
                                       delta=50)
            multiheap("run", "--profile=old.heap", "true")
            self.assertEqual(Path("old.heap").read_text().count("heap profile: "), 1)
            self.assertNotEqual(Path("old.heap").read_text(), old.read_text())


if __name__ == "__main__":
    main()
