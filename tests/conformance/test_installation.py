"""An installed copy from a fresh clone, and programs built against it with nothing but
pkg-config's flags."""
import re
import shlex
import shutil
import unittest
from pathlib import Path

from tests.support.harness import BUILD_DIR, SOURCE_DIR, heap_rows, main, run

PORTED = SOURCE_DIR / "tests/conformance/ported"
PREFIX = Path("a prefix #1").absolute()
STAGE = Path("stage").absolute()
BUILD_ID = "0123456789abcdef"


def clone(name: str) -> Path:
    """Of the working tree as it is, committed or not."""
    origin = Path("origin.git").absolute()
    if not origin.exists():
        listing = run("git", "-C", SOURCE_DIR, "ls-files", "-z", "--cached", "--others",
                      "--exclude-standard").stdout
        files = [file for file in listing.split("\0") if (SOURCE_DIR / file).is_file()]
        git = ["git", "-C", str(SOURCE_DIR), f"--git-dir={origin}", "--work-tree=.",
               "-c", "user.name=test", "-c", "user.email=test@localhost"]
        run("git", "init", "--bare", origin)
        run(*git, "add", "--", *files)
        run(*git, "commit", "--no-gpg-sign", "--no-verify", "--message=test")
    run("git", "clone", origin.as_uri(), name)
    return Path(name)


def setUpModule() -> None:
    checkout = clone("checkout")

    def scons(*targets: str) -> None:
        run("sh", "-c", 'umask 077; exec "$@"', "sh", "scons", "-j2", "-C", checkout, *targets,
            f"PREFIX={PREFIX}", f"DESTDIR={STAGE}", "CFLAGS=-O0 -g0 -frecord-gcc-switches",
            LDFLAGS=f"-Wl,--build-id=0x{BUILD_ID}")

    scons("install")
    (STAGE / PREFIX.relative_to("/") / "lib/libmultiheap.so.1").write_text("another version")
    scons("install")
    # As a package manager would. It fails if anything went straight to the prefix.
    (STAGE / PREFIX.relative_to("/")).rename(PREFIX)
    shutil.rmtree(checkout)


def build(compiler: str, source: str, package: str, *options: str,
          pkgconfig_dir: Path = PREFIX / "lib/pkgconfig") -> Path:
    static = ["--static"] if "-static" in options else []
    flags = run("pkg-config", "--cflags", "--libs", *static, package,
                PKG_CONFIG_PATH=str(pkgconfig_dir)).stdout
    run(compiler, "-Wall", "-Wextra", "-Werror", "-Wl,--as-needed", *options, PORTED / source,
        *shlex.split(flags), "-o", "program")
    return Path("program").absolute()


class Layout(unittest.TestCase):
    def test_libraries(self) -> None:
        self.assertEqual((PREFIX / "lib/libmultiheap.so").readlink(), Path("libmultiheap.so.1"))
        self.assertTrue((PREFIX / "lib/libmultiheap.so.1").is_file())
        self.assertTrue((PREFIX / "lib/libmultiheap.a").is_file())

    def test_every_user_can_read_it_whatever_the_umask(self) -> None:
        self.assertEqual({path.stat().st_mode & 0o777 for path in PREFIX.rglob("*")},
                         {0o644, 0o755})

    def test_a_misspelt_variable_is_not_passed_over(self) -> None:
        with self.assertRaisesRegex(AssertionError, "prefix is spelt PREFIX"):
            run("scons", "--dry-run", "-C", clone("third"), "install", f"prefix={PREFIX}",
                f"DESTDIR={STAGE}")

    def test_nothing_lands_outside_the_prefix(self) -> None:
        self.assertEqual([path for path in STAGE.rglob("*") if not path.is_dir()], [])

    def test_every_public_call_has_a_manual_page(self) -> None:
        calls = re.findall(r"\b(mh_\w+)\(", (PREFIX / "include/multiheap.h").read_text())
        self.assertIn("mh_configure", calls)
        for call in [*calls, "mallopt", "mallinfo_heap"]:
            self.assertTrue((PREFIX / f"share/man/man3/{call}.3multiheap").is_file(), call)

    def test_the_overview_names_every_page_and_each_link_has_a_page(self) -> None:
        def links(page: Path) -> set[str]:
            found = re.findall(r"\bXr (\S+) (\w+)", page.read_text())
            return {link for link in map(".".join, found) if "multiheap" in link}

        pages = list(PREFIX.glob("share/man/*/*"))
        self.assertEqual(set().union(*map(links, pages)) - {page.name for page in pages}, set())
        self.assertEqual({page.name for page in pages if not page.is_symlink()}
                         - links(PREFIX / "share/man/man7/multiheap.7"), {"multiheap.7"})

    def test_user_flags_are_honoured(self) -> None:
        description = run("readelf", "--notes", "--sections", "--wide",
                          PREFIX / "lib/libmultiheap.so").stdout
        self.assertIn(BUILD_ID, description)
        self.assertIn(".GCC.command.line", description)
        self.assertNotIn(".debug_info", description)


class Shipping(unittest.TestCase):
    def assert_usable(self, prefix: Path) -> None:
        command = prefix / "bin/multiheap"
        result = run(command, "run", "--stats", "--", "cat", "/proc/self/maps")
        self.assertIn(f"{prefix}/lib/libmultiheap.so.1", result.stdout)
        self.assertTrue(heap_rows(result.stderr)[0].was_used)

        flags = run("pkg-config", "--cflags", "--libs", "multiheap-aix",
                    PKG_CONFIG_LIBDIR=str(prefix / "lib/pkgconfig")).stdout
        run("cc", SOURCE_DIR / "examples/tuning.c", *shlex.split(flags), "-o", "example")
        self.assertIn("100000 of 100000 records",
                      run("./example", LD_LIBRARY_PATH=str(prefix / "lib")).stdout)

    def test_the_installed_copy_works(self) -> None:
        self.assert_usable(PREFIX)

    def test_no_page_could_be_one_of_the_systems(self) -> None:
        pages = [page.name for page in PREFIX.glob("share/man/*/*")]
        self.assertIn("multiheap.1", pages)
        self.assertEqual([page for page in pages if "multiheap" not in page], [])

    def test_uninstall_takes_what_is_ours_and_nothing_else(self) -> None:
        prefix = shutil.copytree(PREFIX, Path("multiheap").absolute(), symlinks=True)
        (prefix / "lib/libother.so").touch()
        run("scons", "-C", clone("second"), "uninstall", f"PREFIX={prefix}")
        self.assertEqual([str(path.relative_to(prefix)) for path in prefix.rglob("*")
                          if not path.is_dir() or "multiheap" in path.name], ["lib/libother.so"])
        self.assertTrue((prefix / "bin").is_dir())


class Linking(unittest.TestCase):
    def assert_served(self, program: Path, **variables: str) -> None:
        rows = heap_rows(run(program, MALLOCOPTIONS="stats", **variables).stderr)
        self.assertTrue(rows and rows[0].was_used)

    def test_shared_library_survives_as_needed(self) -> None:
        self.assert_served(build("cc", "bystander.c", "multiheap"),
                           LD_LIBRARY_PATH=str(PREFIX / "lib"))

    def test_static_program(self) -> None:
        self.assert_served(build("cc", "bystander.c", "multiheap", "-static"))

    def test_straight_from_the_build_directory(self) -> None:
        self.assert_served(build("cc", "program.c", "multiheap-aix",
                                 pkgconfig_dir=BUILD_DIR / "pkgconfig"))


class UnchangedAixSource(unittest.TestCase):
    def assert_behaves_as_on_aix(self, compiler: str, source: str, *variants: str) -> None:
        if not shutil.which(compiler):
            self.skipTest(f"{compiler} is not installed")
        for options in ("-O0", "-O2", "-O2 -D_LINUX_SOURCE_COMPAT", *variants):
            with self.subTest(options):
                program = build(compiler, source, "multiheap-aix", *options.split())
                self.assertEqual(run(program, LD_LIBRARY_PATH=str(PREFIX / "lib")).stderr, "")

    def test_what_real_projects_use(self) -> None:
        for compiler, *options in map(str.split, [
                "gcc -O2 -std=gnu89", "gcc -O2 -flto -DDEEP", "gcc -DMALLOC_LOG_STACKDEPTH=2",
                "clang -O2 -DDEEP", "g++ -O2 -xc++ -DDEEP", "clang++ -O2 -xc++",
                "gcc -O2 -static -D_LINUX_SOURCE_COMPAT"]):
            if shutil.which(compiler):
                program = build(compiler, "real_world.c", "multiheap-aix", *options)
                self.assertEqual(run(program, MALLOCDEBUG="log",
                                     LD_LIBRARY_PATH=str(PREFIX / "lib")).stderr, "", options)

    def test_suns_fields_and_a_vec_malloc_of_its_own(self) -> None:
        for compiler, *options in map(str.split, [
                "gcc -O2 -std=c89", "gcc -DSUNINFO= -DMH_AIX_NO_VEC_MALLOC", "g++ -xc++",
                "clang -O2 -DMH_AIX_NO_VEC_MALLOC"]):
            if shutil.which(compiler):
                program = build(compiler, "sun_fields.c", "multiheap-aix", *options)
                self.assertEqual(run(program, LD_LIBRARY_PATH=str(PREFIX / "lib")).stderr, "")

    def test_the_header_alone_gives_the_same(self) -> None:
        program = build("gcc", "real_world.c", "multiheap", "-include", "multiheap/aix.h")
        self.assertEqual(run(program, MALLOCDEBUG="log",
                             LD_LIBRARY_PATH=str(PREFIX / "lib")).stderr, "")

    def test_gcc(self) -> None:
        self.assert_behaves_as_on_aix("gcc", "program.c", "-O2 -std=c89", "-O2 -static",
                                      "-O2 -flto -D_FORTIFY_SOURCE=2")

    def test_clang(self) -> None:
        self.assert_behaves_as_on_aix("clang", "program.c", "-O2 -std=c89")

    def test_gxx(self) -> None:
        self.assert_behaves_as_on_aix("g++", "program.cpp", "-O2 -std=c++98")

    def test_clangxx(self) -> None:
        self.assert_behaves_as_on_aix("clang++", "program.cpp", "-O2 -std=c++98")


class AllDialectsInOneProgram(unittest.TestCase):
    def test_each_compiler(self) -> None:
        for compiler, options in [("gcc", "-std=c89"), ("gcc", "-O2 -flto -static"),
                                  ("clang", "-O2 -std=c11"), ("g++", "-O2 -xc++ -std=c++98"),
                                  ("clang++", "-O2 -xc++")]:
            with self.subTest(f"{compiler} {options}"):
                if not shutil.which(compiler):
                    self.skipTest(f"{compiler} is not installed")
                program = build(compiler, "dialects.c", "multiheap-aix", "-pedantic", "-Wshadow",
                                *options.split())
                self.assertEqual(run(program, LD_LIBRARY_PATH=str(PREFIX / "lib")).stderr, "")


if __name__ == "__main__":
    main()
