"""The library and its headers keep every promise in record.txt, and make none that is not there."""
import shutil
import unittest
from pathlib import Path

from tests.abi.facts import OWN_NAME, current_facts, exported, header_facts, recorded_facts
from tests.support.harness import LIBRARY, SOURCE_DIR, main


@unittest.skipUnless(shutil.which("clang"), "clang is not installed")
class Record(unittest.TestCase):
    def test_it_matches(self) -> None:
        facts = current_facts(LIBRARY)
        self.assertEqual(recorded_facts() - facts, set(), "this breaks compiled programs")
        self.assertEqual(facts - recorded_facts(), set(), "run scripts/update-abi")

    def test_a_moved_field_a_new_value_and_a_new_type_are_noticed(self) -> None:
        include = shutil.copytree(SOURCE_DIR / "include", Path("include").absolute())
        header = include / "multiheap.h"
        header.write_text(header.read_text()
                          .replace("size_t live_blocks;", "int added; size_t live_blocks;")
                          .replace("MH_REPORT_JSON 1", "MH_REPORT_JSON 7")
                          .replace("int mh_heap_count", "long mh_heap_count"))
        lost = recorded_facts() - header_facts(include)
        self.assertEqual({fact.partition(":")[0] for fact in lost if not fact.startswith("symbol")},
                         {"struct mh_size_class.live_blocks", "struct mh_size_class.free_blocks",
                          "constant MH_REPORT_JSON", "declaration mh_heap_count"})


class Versions(unittest.TestCase):
    def test_our_names_have_one_and_libcs_have_none(self) -> None:
        for name, _, version in (symbol.partition("@@") for symbol in exported(LIBRARY)):
            self.assertEqual(bool(version), bool(OWN_NAME.fullmatch(name)), name)


if __name__ == "__main__":
    main()
