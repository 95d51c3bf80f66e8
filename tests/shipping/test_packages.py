"""The Debian packages. They are installed under a root of the test's own, never the machine's."""
import re
import shlex
import unittest
from pathlib import Path

from tests.shipping.support import HERE, is_served, needs, release, today
from tests.support.harness import heap_rows, main, run


def packages():
    return sorted((today() / "build").glob("*.deb"))


def dpkg(root, *arguments):
    for folder in ("info", "updates"):
        (root / "var/lib/dpkg" / folder).mkdir(parents=True, exist_ok=True)
    # libc is not in this root.
    return run("dpkg", f"--root={root}", f"--log={root}/log", "--force-not-root",
               "--force-bad-path", "--ignore-depends=libc6,libc6-dev", *arguments).stdout


@needs("dpkg-shlibdeps")
class Packages(unittest.TestCase):
    def assert_usable(self, root):
        result = run(root / "usr/bin/multiheap", "run", "--stats", "--", "cat", "/proc/self/maps")
        (library,) = root.glob("usr/lib/*-linux-gnu/libmultiheap.so.1")
        self.assertIn(str(library), result.stdout)
        self.assertTrue(heap_rows(result.stderr)[0].was_used)
        flags = run("pkg-config", "--cflags", "--libs", "multiheap-aix",
                    PKG_CONFIG_SYSROOT_DIR=str(root), PKG_CONFIG_ALLOW_SYSTEM_LIBS="1",
                    PKG_CONFIG_LIBDIR=str(library.parent / "pkgconfig")).stdout
        run("cc", HERE / "project/ported.c", *shlex.split(flags), "-o", "ported")
        self.assertTrue(is_served("ported", LD_LIBRARY_PATH=str(library.parent)))
        self.assertEqual([path for path in root.rglob("*") if not path.exists()], [])

    @needs("lintian")
    def test_lintian_finds_nothing(self):
        self.assertEqual(run("lintian", "--fail-on", "error,warning", *packages()).stdout, "")

    def test_they_work_and_hold_all_that_is_installed(self):
        root, prefix = Path("fresh").absolute(), today() / "prefix"
        dpkg(root, "--install", *packages())
        self.assert_usable(root)
        held = {re.sub(r"\w+-linux-gnu/|\.gz$", "", str(path.relative_to(root / "usr")))
                for path in (root / "usr").rglob("*")}
        installed = {str(path.relative_to(prefix)) for path in prefix.rglob("*")}
        self.assertEqual(installed - held, set())

    def test_an_upgrade_from_1_0(self):
        root = Path("upgraded").absolute()
        dpkg(root, "--install", *(release("1.0") / "build").glob("*.deb"))
        dpkg(root, "--install", "--auto-deconfigure", *packages())
        self.assertEqual(len(re.findall(r"^ii .* 1\.2\.\d+ ", dpkg(root, "--list"), re.M)), 4)
        self.assert_usable(root)
        old_path = root / "usr/lib/libmultiheap.so.1"
        self.assertTrue(is_served("/bin/ls", LD_PRELOAD=str(old_path)))


if __name__ == "__main__":
    main()
