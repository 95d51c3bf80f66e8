"""The library under the flags that distributions build with."""
import shutil
import unittest
from pathlib import Path

from tests.support.harness import SOURCE_DIR, heap_rows, main, run


class DistributionFlags(unittest.TestCase):
    def test_hardening_and_link_time_optimization_with_each_linker(self):
        library = Path("hardened/libmultiheap.so.1").absolute()
        for linker in (name for name in ("bfd", "gold") if shutil.which(f"ld.{name}")):
            run("scons", "-j2", "-C", SOURCE_DIR, f"BUILD={library.parent}", library, "CC=gcc",
                "WERROR=1", "CFLAGS=-O2 -g0 -flto=auto -fstack-protector-strong",
                "CPPFLAGS=-D_FORTIFY_SOURCE=2", f"LDFLAGS=-fuse-ld={linker}")
            result = run("ls", MALLOCOPTIONS="multiheap:3,stats", LD_PRELOAD=str(library))
            self.assertEqual([row.was_used for row in heap_rows(result.stderr)],
                             [True, False, False], linker)


if __name__ == "__main__":
    main()
