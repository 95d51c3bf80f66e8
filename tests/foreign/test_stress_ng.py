"""stress-ng's allocation stressors verify their blocks under the preload."""
import unittest

from tests.foreign.preload import POLICIES, QUICK, preloaded_output
from tests.support.harness import main

SECONDS = 1 if QUICK else 8


class StressNg(unittest.TestCase):
    def assert_verified(self, options: str) -> None:
        for policy in POLICIES:
            with self.subTest(policy=policy):
                output = preloaded_output(policy, "stress-ng", "--verify", "--verbose", "--metrics",
                                          f"--timeout={SECONDS}", *options.split())
                self.assertRegex(output, r"\] malloc +[1-9]\d* ")
                self.assertRegex(output, r"\] successful run completed")
                # A stressor that crashes is restarted, and only the verbose log tells.
                self.assertNotRegex(output, r"stress-ng: (fail|error)|child died|multiheap:")

    def test_processes(self) -> None:
        self.assert_verified("--malloc=2 --malloc-max=4096 --malloc-touch")

    def test_threads_with_small_blocks(self) -> None:
        self.assert_verified("--malloc=1 --malloc-pthreads=8 --malloc-bytes=2K")

    def test_threads_with_large_blocks(self) -> None:
        self.assert_verified("--malloc=1 --malloc-pthreads=4 --malloc-bytes=48M --malloc-max=32")


if __name__ == "__main__":
    main()
