"""A known pattern of allocations, as an existing viewer shows it."""
import re
import shutil
import unittest
from pathlib import Path

from tests.support.harness import BUILD_DIR, LIBRARY, main, run

PATTERN = BUILD_DIR / "tests/trace/pattern"
LIVE_MIB = {"keep_medium": 640, "keep_half_of_large": 640}
EVER_MIB = {"keep_medium": 640, "keep_half_of_large": 1280, "churn_small": 800,
            "churn_mixed": 1000, "churn_zeroed": 700, "churn_aligned": 600, "resize": 900}


def profile(destination: str, *command: str) -> str:
    return run(*command, LD_PRELOAD=str(LIBRARY), MALLOCDEBUG=f"profile:{destination}").stderr


class Profile(unittest.TestCase):
    def assert_shows(self, view: str, expected: dict[str, int]) -> None:
        table = run("google-pprof", "--text", view, PATTERN, "pattern.heap").stdout
        rows = re.findall(r"^ *([\d.]+)(?: +\S+){4} (\w+)", table, re.M)
        shown = {name: float(size) for size, name in rows if float(size) > 5}
        self.assertEqual(shown.keys(), expected.keys(), table)
        # Each figure rests on over 1000 samples, so 15% is five standard deviations.
        for name, size in expected.items():
            self.assertAlmostEqual(shown[name], size, delta=0.15 * size, msg=table)

    @unittest.skipUnless(shutil.which("google-pprof"), "google-pprof is not installed")
    def test_pprof_shows_the_pattern_within_15_percent(self) -> None:
        profile("pattern.heap", str(PATTERN))
        self.assert_shows("--inuse_space", LIVE_MIB)
        self.assert_shows("--alloc_space", EVER_MIB)

    def test_a_profile_replaces_a_profile_but_nothing_else(self) -> None:
        Path("notes").write_text("my own notes, which are to be kept\n")
        for name in ("notes", "twice.heap", "twice.heap"):
            profile(name, "true")
        self.assertRegex(Path("notes").read_text(), r"\Amy own notes.*\nheap profile: ")
        self.assertEqual(Path("twice.heap").read_text().count("heap profile: "), 1)

    def test_paths_keep_their_letters_and_lose_their_controls(self) -> None:
        name = "./\xe9\x1b\x9b\udc9bz"
        shutil.copy(shutil.which("true") or "", name)
        self.assertIn("/\xe9???z\n", profile("stderr", name))

    def test_it_can_go_to_stderr(self) -> None:
        self.assertRegex(profile("stderr", "true"),
                         r"(?s)\Aheap profile: .* @ heap_v2/\d+\n.*MAPPED_LIBRARIES:\n.*libc")


if __name__ == "__main__":
    main()
