"""Each model holds in every interleaving, and fails when any one of its steps is removed."""
import re
import shutil
import subprocess
import sys
import tempfile
import unittest
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tests.support import harness

MODELS = Path(__file__).parent
# Most searches end sooner than gcc can compile their verifier.
COMPILER = "tcc" if shutil.which("tcc") else "gcc"


def search(model, switch=None):
    """Returns the report of spin's verifier."""
    with tempfile.TemporaryDirectory() as scratch:
        def run(*command):
            return subprocess.run(command, cwd=scratch, check=True, stdout=subprocess.PIPE,
                                  text=True).stdout

        run("spin", *([f"-D{switch}"] if switch else []), "-a", str(MODELS / model))
        # A broken model fails near its start, so breadth comes first.
        order = ["-DBFS"] if switch else []
        run(COMPILER, "-w", "-DSAFETY", "-DNOFAIR", *order, "-o", "pan", "pan.c")
        return run("./pan", "-w20", "-m300000")


class Models(unittest.TestCase):
    def check(self, model):
        switches = sorted(set(re.findall(r"\bWITHOUT_[A-Z_]+", (MODELS / model).read_text())))
        self.assertTrue(switches)
        with ThreadPoolExecutor(2) as pool:
            whole, *broken = pool.map(lambda switch: search(model, switch), [None, *switches])
        self.assertRegex(whole, r"errors: 0\b")
        self.assertNotRegex(whole, "Search not completed|depth too small|out of memory")
        print(model, "holds in", re.search(r"(\S+) states, stored", whole)[1], "states")
        for switch, report in zip(switches, broken):
            with self.subTest(switch):
                violation = re.search(r"assertion violated.*", report)
                self.assertTrue(violation, report)
                print(f"  {switch}: {violation[0]}")

    def test_taking_and_counting_a_running_owners_cache(self):
        self.check("cache_taking.pml")

    def test_lowering_the_booking_of_an_account_in_use(self):
        self.check("booking.pml")

    def test_emptying_an_outbox(self):
        self.check("outbox.pml")

    def test_purging_a_slab_with_the_lock_dropped(self):
        self.check("slab_purging.pml")


if __name__ == "__main__":
    if not shutil.which("spin"):
        print("spin is not installed")
        sys.exit(77)
    harness.main()
