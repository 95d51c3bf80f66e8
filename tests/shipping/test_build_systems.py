"""Each build system links an installed multiheap, which then really serves the program."""
import itertools
import os
import shlex
import shutil
import unittest
from pathlib import Path

from tests.shipping.support import HERE, is_served, needs, today
from tests.support.harness import main, run

LINKERS = [name for name in ("bfd", "gold", "lld") if shutil.which(f"ld.{name}")]


def setUpModule():
    global PREFIX
    PREFIX = today() / "prefix"
    os.environ.update(PKG_CONFIG_PATH=f"{PREFIX}/lib/pkgconfig", LD_LIBRARY_PATH=f"{PREFIX}/lib")
    shutil.copytree(HERE / "project", "project")
    os.chdir("project")


def toolchains():
    """Compiler, and flags for compiling and linking. lld cannot read gcc's bytecode."""
    for linker, lto in itertools.product(LINKERS, ("", "-flto")):
        compiler = "clang" if linker == "lld" and lto else "gcc"
        yield compiler, f"-O2 {lto}", f"{lto} -fuse-ld={linker} -Wl,--as-needed,--gc-sections"


class BuildSystems(unittest.TestCase):
    def assert_all_served(self, folder, count):
        programs = [path for path in Path(folder).glob("use_*")
                    if path.is_file() and not path.suffix]
        self.assertEqual(len(programs), count)
        self.assertEqual([path for path in programs if not is_served(path)], [])

    def for_each_toolchain(self, name, count, build):
        for number, (compiler, cflags, ldflags) in enumerate(toolchains()):
            with self.subTest(f"{compiler} {ldflags}"):
                build(f"{name}{number}", {"CC": compiler, "CFLAGS": cflags, "LDFLAGS": ldflags})
                self.assert_all_served(f"{name}{number}", count)

    @needs("cmake", "ninja")
    def test_cmake(self):
        def build(folder, variables):
            run("cmake", "-GNinja", "-B", folder, f"-DCMAKE_PREFIX_PATH={PREFIX}", **variables)
            run("ninja", "-C", folder)

        self.for_each_toolchain("cmake", 6, build)

    @needs("meson", "ninja")
    def test_meson(self):
        def build(folder, variables):
            run("meson", "setup", folder, **variables)
            run("ninja", "-C", folder)
            self.assertNotIn("libmultiheap", run("ldd", f"{folder}/use_aix_true").stdout)

        self.for_each_toolchain("meson", 4, build)

    @needs("autoreconf", "automake", "make")
    def test_autotools(self):
        def build(folder, variables):
            os.mkdir(folder)
            run("sh", "-c", f"cd {folder} && ../configure && make", **variables)

        run("autoreconf", "--install")
        self.for_each_toolchain("auto", 3, build)

    @needs("make")
    def test_make(self):
        def build(folder, variables):
            os.mkdir(folder)
            run("make", "-C", folder, "-f", "../plain.mk", "VPATH=..", **variables)

        self.for_each_toolchain("make", 1, build)

    @needs("go")
    def test_cgo(self):
        for linker, flags in itertools.product(LINKERS, ("", "-static")):
            with self.subTest(f"{linker} {flags}"):
                run("go", "build", "-o", "use_go",
                    f"-ldflags=-linkmode=external -extldflags '-fuse-ld={linker} {flags}'",
                    "cgo/main.go", HOME=str(Path.cwd()), GOPROXY="off", CGO_ENABLED="1")
                self.assertTrue(is_served("use_go"))

    @needs("g++")
    def test_a_program_that_only_uses_new(self):
        flags = run("pkg-config", "--libs", "multiheap").stdout
        archive = f"{PREFIX}/lib/libmultiheap.a"
        for linker, libraries in itertools.product(
                LINKERS, (flags, f"-L{PREFIX}/lib -lmultiheap", archive, f"{archive} -static")):
            with self.subTest(f"{linker} {libraries}"):
                run("g++", "-O2", f"-fuse-ld={linker}", "-Wl,--as-needed", "only_new.cpp",
                    *shlex.split(libraries), "-o", "use_new")
                self.assertTrue(is_served("use_new"))

    def test_a_c_program_may_take_the_whole_archive(self):
        run("cc", "bystander.c", "-Wl,--whole-archive", f"{PREFIX}/lib/libmultiheap.a",
            "-Wl,--no-whole-archive", "-o", "use_whole")
        self.assertTrue(is_served("use_whole"))


if __name__ == "__main__":
    main()
