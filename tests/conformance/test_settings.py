"""The environment variables, as seen by a program that is started with them."""
import os
import unittest
from pathlib import Path

from tests.support.harness import BUILD_DIR, heap_rows, main, run

PROBE = BUILD_DIR / "tests/conformance/probe"
DEFAULT_HEAPS = min(len(os.sched_getaffinity(0)), 32)
RUN_SIZE = 256 * 1024


class Probe:
    def __init__(self, *arguments: str, **variables: str) -> None:
        result = run(PROBE, *arguments, **variables)
        pairs = (line.split() for line in result.stdout.splitlines())
        self.facts = {pair[0]: int(pair[1]) for pair in pairs
                      if len(pair) == 2 and pair[1].isdigit()}
        self.stdout = result.stdout
        self.stderr = result.stderr


class SettingsCase(unittest.TestCase):
    def silent(self, *arguments: str, **variables: str) -> dict[str, int]:
        probe = Probe(*arguments, **variables)
        self.assertEqual(probe.stderr, "", variables)
        return probe.facts

    def warned(self, lines: list[list[str]], **variables: str) -> dict[str, int]:
        """Each item of `lines` lists what one warning must mention."""
        probe = Probe(**variables)
        warnings = probe.stderr.splitlines()
        self.assertEqual(len(warnings), len(lines), probe.stderr)
        for warning, words in zip(warnings, lines):
            for word in words:
                self.assertIn(word, warning)
        return probe.facts

    def assert_defaults(self, facts: dict[str, int]) -> None:
        self.assertEqual((facts["heaps"], facts["legacy"], facts["alignment"]),
                         (DEFAULT_HEAPS, 0, 16))


class RealSpellings(SettingsCase):
    def test_heap_counts(self) -> None:
        for variable, value, heaps in [("MALLOCOPTIONS", "buckets,multiheap:4", 4),
                                       ("MALLOCOPTIONS", "multiheap,considersize", 32),
                                       ("MALLOCMULTIHEAP", "considersize,heaps:4", 4),
                                       ("MALLOCMULTIHEAP", "true", 32),
                                       ("MALLOCMULTIHEAP", "1", 32)]:
            with self.subTest(variable=variable, value=value):
                facts = self.silent(**{variable: value})
                self.assertEqual(facts["heaps"], heaps)
                self.assertEqual(facts["borrows"], "considersize" in value)

    def test_bucket_tuning(self) -> None:
        self.assert_defaults(self.silent(
            MALLOCBUCKETS="number_of_buckets:128,bucket_sizing_factor:64,blocks_per_bucket:1024"))

    def test_defaults_by_another_name(self) -> None:
        self.assert_defaults(self.silent(MALLOCTYPE="Yorktown", MALLOCOPTIONS=""))

    def test_misplaced_and_misspelt_words(self) -> None:
        facts = self.warned([["MALLOCOPTIONS", "watson", "MALLOCTYPE"],
                             ["MALLOCOPTIONS", "mulitiheap", "did you mean"]],
                            MALLOCOPTIONS="watson,mulitiheap:16,considersize")
        self.assert_defaults(facts)
        self.assertEqual(facts["borrows"], DEFAULT_HEAPS > 1)


class Words(SettingsCase):
    def test_one_heap_for_each_usable_cpu(self) -> None:
        self.assert_defaults(self.silent())
        usable = os.sched_getaffinity(0)
        self.addCleanup(os.sched_setaffinity, 0, usable)
        os.sched_setaffinity(0, {min(usable)})
        self.assertEqual(self.silent()["heaps"], 1)

    def test_heap_count_range(self) -> None:
        for count in (1, 33, 256):
            self.assertEqual(self.silent(MALLOCOPTIONS=f"multiheap:{count}")["heaps"], count)
        for count in (0, 257):
            self.assertEqual(Probe(MALLOCOPTIONS=f"multiheap:{count}").facts["heaps"], 32)

    def test_types(self) -> None:
        for name in ("3.1", "3.1_64BIT", "legacy"):
            self.assertTrue(self.silent(MALLOCTYPE=name)["legacy"], name)
        for name in ("default", "yorktown", "watson", "watson2", "buckets", ""):
            self.assert_defaults(self.silent(MALLOCTYPE=name))

    def test_user_type_points_to_preloading(self) -> None:
        self.assert_defaults(self.warned([["MALLOCTYPE", "LD_PRELOAD"]], MALLOCTYPE="user:mine.a"))

    def test_policy(self) -> None:
        self.assertTrue(self.silent(MALLOCOPTIONS="policy:3.1")["legacy"])
        self.assertFalse(self.silent(MALLOCOPTIONS="policy:default")["legacy"])

    def test_alignment(self) -> None:
        for policy in ("default", "3.1"):
            self.assertEqual(self.silent(MALLOCALIGN="128", MALLOCTYPE=policy)["alignment"], 128)
        self.assertEqual(self.silent(MALLOCOPTIONS="align:64")["alignment"], 64)
        self.assertEqual(self.silent(MALLOCALIGN="8")["alignment"], 16)

    def test_first_thread_has_heap_0(self) -> None:
        for selection in ("roundrobin", "hash"):
            facts = self.silent(MALLOCOPTIONS=f"multiheap:256,select:{selection}")
            self.assertEqual(facts["first_heap"], 0)

    def test_disclaim_returns_pages_at_once(self) -> None:
        self.assertEqual(self.silent("4")["kept_bytes"], 4 * RUN_SIZE)
        self.assertEqual(self.silent("4", MALLOCOPTIONS="disclaim")["kept_bytes"], 0)
        self.assertEqual(self.silent("4", MALLOCDISCLAIM="true")["kept_bytes"], 0)

    def test_words_that_a_program_cannot_observe(self) -> None:
        for word in ("buckets", "pool", "pool:512M", "pool_balanced", "no_mallinfo", "no_overwrite",
                     "number_of_buckets:16", "bucket_sizing_factor:32", "blocks_per_bucket:512",
                     "threadcache", "threadcache:off", "hugepages:auto", "hugepages:on",
                     "hugepages:off", "select:cpu"):
            with self.subTest(word):
                self.assert_defaults(self.silent(MALLOCOPTIONS=word))

    def test_options_win_over_older_spellings(self) -> None:
        facts = self.silent(MALLOCMULTIHEAP="heaps:7", MALLOCOPTIONS="multiheap:3")
        self.assertEqual(facts["heaps"], 3)
        self.assert_defaults(self.silent(MALLOCMULTIHEAP=""))

    def test_glibc_variables(self) -> None:
        self.assertEqual(self.silent(MALLOC_ARENA_MAX="3", MALLOCOPTIONS="multiheap:8")["heaps"], 3)
        self.assertEqual(self.silent(MALLOC_PERTURB_="90")["fresh_byte"], 255 - 90)
        self.assertEqual(self.silent("256", MALLOC_TRIM_THRESHOLD_="-1")["kept_bytes"],
                         256 * RUN_SIZE)

    def test_trim_threshold_fixes_what_is_kept(self) -> None:
        threshold = 100 * RUN_SIZE
        kept = self.silent("256", MALLOC_TRIM_THRESHOLD_=str(threshold))["kept_bytes"]
        self.assertTrue(threshold * 3 // 4 < kept <= threshold, kept)

    def test_mmap_threshold_and_what_lifts_it(self) -> None:
        at_threshold = {"MALLOC_MMAP_THRESHOLD_": str(RUN_SIZE)}
        for variables, runs_kept in [(at_threshold, 0),
                                     ({"MALLOC_MMAP_THRESHOLD_": str(2 * RUN_SIZE)}, 4),
                                     ({**at_threshold, "MALLOC_MMAP_MAX_": "0"}, 4),
                                     ({**at_threshold, "MALLOC_MMAP_MAX_": "65536"}, 0),
                                     ({**at_threshold, "MALLOC_TRIM_THRESHOLD_": "-1"}, 4),
                                     ({**at_threshold, "MALLOCOPTIONS": "mmap_threshold:-1"}, 4),
                                     ({"MALLOCOPTIONS": "mmap_threshold:128K"}, 0),
                                     ({"MALLOCOPTIONS": "mmap_threshold:128K,mmap_max:0"}, 4)]:
            with self.subTest(variables):
                self.assertEqual(self.silent("4", **variables)["kept_bytes"], runs_kept * RUN_SIZE)


class Grammar(SettingsCase):
    def test_last_repeat_wins(self) -> None:
        facts = self.silent(MALLOCOPTIONS="multiheap:9,align:256,multiheap:5,align:32")
        self.assertEqual((facts["heaps"], facts["alignment"]), (5, 32))

    def test_case_blanks_quotes_and_empty_items(self) -> None:
        for value in ("MultiHeap:5", " multiheap : 5 ", '"multiheap:5"', "'multiheap:5",
                      ",,multiheap:5,", "buckets,\tmultiheap:5"):
            with self.subTest(value):
                self.assertEqual(self.silent(MALLOCOPTIONS=value)["heaps"], 5)

    def test_sizes(self) -> None:
        for size, value in [("0x100", 256), ("2K", 2048), ("2k", 2048), ("2KB", 2048),
                            ("2KiB", 2048), ("1M", 1 << 20), ("1MB", 1 << 20), ("1MiB", 1 << 20)]:
            with self.subTest(size):
                self.assertEqual(self.silent(MALLOCALIGN=size)["alignment"], value)

    def test_unknown_word_gets_the_nearest_spelling_and_the_rest_applies(self) -> None:
        facts = self.warned([["MALLOCOPTIONS", "considresize", "considersize"]],
                            MALLOCOPTIONS="align:64,considresize,multiheap:5")
        self.assertEqual((facts["heaps"], facts["alignment"]), (5, 64))
        self.assert_defaults(self.warned([["MALLOCTYPE", "legasy", "legacy"]], MALLOCTYPE="legasy"))

    def test_bad_value_is_named_and_ignored(self) -> None:
        for value in ("48", "4", "-16", "many", "99999999999999999999999"):
            with self.subTest(value):
                self.assert_defaults(self.warned([["MALLOCALIGN", value, "power of two"]],
                                                 MALLOCALIGN=value))
        self.assert_defaults(self.warned([["MALLOCOPTIONS", "hsah", "hash"]],
                                         MALLOCOPTIONS="select:hsah"))

    def test_value_over_4096_bytes_is_refused_whole(self) -> None:
        self.assertEqual(self.silent(MALLOCOPTIONS="multiheap:5".ljust(4096, ","))["heaps"], 5)
        self.assert_defaults(self.warned([["MALLOCOPTIONS"]],
                                         MALLOCOPTIONS="multiheap:5".ljust(4097, ",")))


class Reports(SettingsCase):
    def assert_row_for_each_heap(self, report: str, heaps: int) -> None:
        self.assertEqual([row.number for row in heap_rows(report)], list(range(heaps)), report)

    def test_stats_go_to_standard_error_by_default(self) -> None:
        for word in ("stats", "stats:stderr"):
            self.assert_row_for_each_heap(Probe(MALLOCOPTIONS=f"multiheap:3,{word}").stderr, 3)

    def test_stats_on_standard_output(self) -> None:
        probe = Probe(MALLOCOPTIONS="multiheap:3,stats:stdout")
        self.assertEqual(probe.stderr, "")
        self.assert_row_for_each_heap(probe.stdout, 3)

    def test_stats_in_a_file_named_by_process_id(self) -> None:
        facts = self.silent(MALLOCOPTIONS="multiheap:3,stats:Heaps-%p.txt")
        self.assert_row_for_each_heap(Path(f"Heaps-{facts['pid']}.txt").read_text(), 3)

    def test_bucket_statistics_count_by_size(self) -> None:
        self.silent(MALLOCALIGN="4096", MALLOCOPTIONS="bucket_statistics:sizes.txt")
        self.assertRegex(Path("sizes.txt").read_text(), r"(?m)^0 +default +4096 +\d+ +\d+$")


if __name__ == "__main__":
    main()
