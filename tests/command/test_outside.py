"""list, and stat on a process that cannot answer."""
import json
import os
import random
import subprocess
import unittest

from tests.command.driver import MIB, Case, Subject, multiheap, stat
from tests.support.harness import LIBRARY, main


def listed(**keywords):
    return {item["pid"]: item for item in
            json.loads(multiheap("list", "--format", "json", **keywords).stdout)["processes"]}


class Outside(Case):
    def test_a_process_at_rest_reads_as_it_would_report(self) -> None:
        subject = Subject(self, "limit:1G")
        for size in (100, 5000, 200000, 40 * MIB):
            subject.order("keep", size)
            subject.order("release", subject.order("keep", size))
        subject.create(b"old \"style\" \xff", 1000, "policy:3.1,limit:8M")
        outside = stat(subject.pid)
        self.assertIn("read from outside", multiheap("stat", subject.pid).stdout)
        subject.order("report", 1, os.path.abspath("own.json"))
        with open("own.json") as file:
            own = json.load(file)
        self.assertEqual((outside["source"], own["source"]), ("outside", "process"))
        for report in (outside, own):
            for row in (*report["heaps"], report["total"]):
                del row["resident"]
        self.assertEqual((outside["heaps"], outside["total"]), (own["heaps"], own["total"]))

    def test_damaged_records_cannot_harm_the_command(self) -> None:
        subject = Subject(self, "")
        subject.create(b"findable name")
        subject.stop()
        with open(f"/proc/{subject.pid}/maps") as maps, \
                open(f"/proc/{subject.pid}/mem", "r+b", buffering=0) as memory:
            for line in [line.split() for line in maps]:
                start, end = (int(part, 16) for part in line[0].split("-"))
                if line[1] == "rw-p" and len(line) == 5:
                    memory.seek(start)
                    if (found := memory.read(end - start).find(b"findable name")) >= 0:
                        break
            noise = random.Random(1)
            for _ in range(40):
                for _ in range(20):
                    memory.seek(start + found + noise.randrange(-48, 1400))
                    memory.write(noise.randbytes(noise.choice([1, 8])))
                self.assertIn(subject.pid, listed())
                self.assertEqual(multiheap("stat", "--tree", subject.pid).returncode, 0)

    def test_the_list_has_children_under_their_parents(self) -> None:
        plain, monitored = Subject(self, ""), Subject(self)
        child = monitored.order("fork")
        plain.order("keep", 10 * MIB)
        found = listed()
        self.assertNotIn(os.getpid(), found)
        self.assertEqual([found[pid]["monitored"] for pid in (plain.pid, monitored.pid, child)],
                         [False, True, True])
        self.assertAlmostEqual(found[plain.pid]["acquired"], 10 * MIB, delta=MIB)
        self.assertRegex(multiheap("list").stdout,
                         rf' {monitored.pid} .* yes {{8}}"subject"  ".*/subject"\n'
                         rf' *{child} .* on demand {{4}}"subject"')

    def test_a_preloaded_program_is_listed(self) -> None:
        with subprocess.Popen(["sh", "-c", "echo; read line"], stdin=subprocess.PIPE,
                              stdout=subprocess.PIPE, env={"LD_PRELOAD": str(LIBRARY)}) as shell:
            shell.stdout.readline()
            self.assertEqual(listed()[shell.pid]["program"], "sh")

    @unittest.skipUnless(os.geteuid() == 0, "only root can act as other users")
    def test_other_users_see_nothing(self) -> None:
        subject = Subject(self)
        self.assertNotIn(subject.pid, listed(user=61001))


if __name__ == "__main__":
    main()
