"""An installed libmultiheap-heaps under Lua, Rust and CMake, used as the documents say."""
import os
import re
import shutil
import unittest
from pathlib import Path

from tests.shipping.support import HERE, needs, today
from tests.support.harness import SOURCE_DIR, main, run


def setUpModule() -> None:
    prefix = today() / "prefix"
    os.environ.update(PKG_CONFIG_PATH=f"{prefix}/lib/pkgconfig", LD_LIBRARY_PATH=f"{prefix}/lib",
                      CMAKE_PREFIX_PATH=str(prefix))


class Embedding(unittest.TestCase):
    def test_a_capped_lua_state_refuses_a_script_and_runs_the_next(self) -> None:
        source = Path(shutil.copy(SOURCE_DIR / "examples/lua/capped_state.c", "."))
        build, use = re.findall(r"^ \*     (.*)$", source.read_text(), re.M)
        run("sh", "-c", f"{build} -Wall -Wextra -Werror")
        output = run("sh", "-c", use).stdout
        self.assertRegex(output, r"^script 1 failed: not enough memory\n.*\n42\n")
        in_use, peak, refused = map(int, re.findall(r"\d+", output.splitlines()[-1]))
        self.assertLess(in_use, 200)
        self.assertTrue(6000 < peak <= 8192, peak)
        self.assertGreater(refused, 0)

    @needs("rustc")
    def test_the_recipe_for_rust(self) -> None:
        page = (SOURCE_DIR / "docs/porting.md").read_text()
        (recipe,) = re.findall(r"^```rust\n(.*?)^```", page, re.M | re.S)
        Path("main.rs").write_text(recipe + (HERE / "project/user.rs").read_text())
        run("sh", "-c", re.findall(r"^rustc .*", page, re.M)[0] + " -D warnings")
        self.assertEqual(run("./main").stdout, "done\n")
        full = today() / "prefix/lib/libmultiheap.so"
        self.assertEqual(run("./main", LD_PRELOAD=str(full),
                             MALLOCDEBUG="catch_overflow,align:1").stdout, "done\n")

    @needs("cmake", "ninja")
    def test_cmake(self) -> None:
        run("cmake", "-GNinja", "-S", HERE / "project/heaps", "-B", "cmake")
        run("ninja", "-C", "cmake")
        for target in ("heaps", "heaps_static"):
            self.assertEqual(run(f"cmake/use_{target}").stdout, "apart, 0 left\n")


if __name__ == "__main__":
    main()
