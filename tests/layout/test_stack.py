"""The folders stack as docs/architecture.md says, and each check notices a made-up breach."""
import os
import tempfile
import unittest
from pathlib import Path

from tests.layout.rules import (Uses, circle_in, loose_files, read_table, read_uses, wrong_calls,
                                wrong_includes, wrong_rows)
from tests.support.harness import BUILD_DIR, SOURCE_DIR, main, run


class Project(unittest.TestCase):
    @classmethod
    def setUpClass(cls) -> None:
        cls.table = read_table((SOURCE_DIR / "docs/architecture.md").read_text())
        cls.uses = read_uses(map(Path, os.environ["TEST_OBJECTS"].splitlines()), BUILD_DIR / "obj")

    def assert_none(self, breaches: list[str]) -> None:
        if breaches:
            self.fail("\n".join(["", *breaches]))

    def test_the_table_has_every_folder(self) -> None:
        self.assert_none(wrong_rows(self.table, SOURCE_DIR))

    def test_no_file_is_loose(self) -> None:
        self.assert_none(loose_files(SOURCE_DIR))

    def test_includes_follow_the_table(self) -> None:
        self.assert_none(wrong_includes(self.table, SOURCE_DIR))

    def test_calls_go_down(self) -> None:
        self.assertTrue(self.uses, "nm found no calls at all")
        self.assert_none(wrong_calls(self.table, self.uses))

    def test_no_folder_of_the_engine_has_a_circle(self) -> None:
        for folder in self.table:
            if folder.startswith("heaps/"):
                with self.subTest(folder):
                    self.assert_none(circle_in(folder, self.uses))


class MadeUp(unittest.TestCase):
    table = read_table("| `src/top/` | | `heaps/face/` |\n"
                       "| `heaps/face/` | | `heaps/` |\n"
                       "| `heaps/left/`, `heaps/right/` | | nothing |\n")

    def setUp(self) -> None:
        self.root = Path(tempfile.mkdtemp(dir=".")).absolute()
        for folder in self.table:
            self.write(f"{folder}it.h")

    def write(self, file: str, text: str = "") -> Path:
        path = self.root / file
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
        return path

    def uses_of(self, *calls: tuple[str, str]) -> Uses:
        """Each file has one function, named as it is, that calls the function given."""
        for file, callee in calls:
            source = self.write(file, f"void {callee}(void);\n"
                                      f"void {Path(file).stem}(void) {{ {callee}(); }}\n")
            run("cc", "-c", source, "-o", source.with_suffix(".o"))
        return read_uses(self.root.rglob("*.o"), self.root)

    def test_a_missing_and_a_stale_row(self) -> None:
        self.assertEqual(wrong_rows(self.table, self.root), [])
        self.write("heaps/left/inner/it.h")
        (self.root / "heaps/right/it.h").unlink()
        self.assertEqual(wrong_rows(self.table, self.root),
                         ["heaps/left/inner/ is not in the table",
                          "heaps/right/ is only in the table"])

    def test_loose_files(self) -> None:
        self.write("heaps/it.c")
        self.write("src/it.map")
        self.assertEqual(loose_files(self.root),
                         ["heaps/it.c is in no folder", "src/it.map is in no folder"])

    def test_includes_upwards_sideways_and_past_the_face(self) -> None:
        self.write("heaps/face/a.c", '#include <src/top/it.h>\n#include "heaps/left/it.h"')
        self.write("heaps/left/a.h", '#include "../right/it.h"\n#include "it.h"')
        self.write("src/top/a.c", '#include "heaps/left/it.h"\n#include "heaps/face/it.h"')
        self.assertEqual(wrong_includes(self.table, self.root),
                         ["heaps/face/a.c includes src/top/it.h",
                          "heaps/left/a.h includes heaps/right/it.h",
                          "src/top/a.c includes heaps/left/it.h"])

    def test_calls_upwards_and_sideways(self) -> None:
        uses = self.uses_of(("src/top/a.c", "b"), ("heaps/left/b.c", "c"), ("heaps/right/c.c", "a"))
        self.assertEqual(wrong_calls(self.table, uses), ["heaps/left/b.c uses heaps/right/c.c (c)",
                                                         "heaps/right/c.c uses src/top/a.c (a)"])

    def test_a_circle_of_three(self) -> None:
        chain = self.uses_of(("heaps/left/a.c", "b"), ("heaps/left/b.c", "c"))
        self.assertEqual(circle_in("heaps/left/", chain), [])
        self.assertCountEqual(circle_in("heaps/left/", self.uses_of(("heaps/left/c.c", "a"))),
                              ["heaps/left/a.c uses heaps/left/b.c (b)",
                               "heaps/left/b.c uses heaps/left/c.c (c)",
                               "heaps/left/c.c uses heaps/left/a.c (a)"])


if __name__ == "__main__":
    main()
