"""Building for a target that is not supported gives one error, which says so."""
import subprocess
import sys
import tempfile
import unittest

from tests.support.harness import SOURCE_DIR, main

NOT_LINUX = "multiheap runs on Linux only"
WRONG_PROCESSOR = "multiheap supports only the 64-bit targets x86-64, aarch64 and ppc64le"


class UnsupportedTargets(unittest.TestCase):
    def assert_refused(self, message: str, flags: str) -> None:
        with tempfile.TemporaryDirectory() as build:
            result = subprocess.run(
                [sys.executable, "-m", "SCons", "-j8", "--keep-going", f"BUILD={build}", "CC=clang",
                 f"CFLAGS={flags}"], cwd=SOURCE_DIR, capture_output=True, text=True)
        errors = [line for line in result.stderr.splitlines() if "error:" in line]
        self.assertNotEqual(result.returncode, 0)
        self.assertEqual(len(errors), 1, result.stderr)
        self.assertIn(message, errors[0])

    def test_32_bits(self) -> None:
        self.assert_refused(WRONG_PROCESSOR, "-m32")

    def test_32_bit_pointers_on_a_64_bit_processor(self) -> None:
        self.assert_refused(WRONG_PROCESSOR, "--target=x86_64-linux-gnux32")

    def test_big_endian(self) -> None:
        self.assert_refused(WRONG_PROCESSOR, "--target=powerpc64-linux-gnu")

    def test_other_processor(self) -> None:
        self.assert_refused(WRONG_PROCESSOR, "--target=riscv64-linux-gnu")

    def test_other_system(self) -> None:
        self.assert_refused(NOT_LINUX, "--target=x86_64-freebsd")


if __name__ == "__main__":
    main()
