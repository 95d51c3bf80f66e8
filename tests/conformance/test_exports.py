"""The names that the libraries show to a program, and what they need from the system."""
import os
import re
import unittest
from pathlib import Path

from tests.support.harness import BUILD_DIR, LIBRARY, main, run

REQUIRED = set("""
    malloc free calloc realloc reallocarray posix_memalign aligned_alloc memalign valloc pvalloc
    cfree free_sized free_aligned_sized malloc_usable_size mallopt mallinfo mallinfo2 malloc_trim
    malloc_stats malloc_info mallinfo_heap malloc_err_function
    get_malloc_log get_malloc_log_live reset_malloc_log
    __libc_malloc __libc_free __libc_calloc __libc_realloc __libc_memalign __libc_valloc
    __libc_pvalloc
    mh_configure mh_heap_count mh_heap_at mh_heap_of mh_heap_number
    mh_heap_create mh_heap_destroy mh_heap_malloc mh_heap_calloc mh_heap_realloc
    mh_heap_aligned_alloc mh_heap_use
""".split())
SHARED_ONLY = {
    "__register_atfork", "popen",
    *(f"_Z{form}m{aligned}{nothrow}" for form in ("nw", "na") for aligned in ("", "St11align_val_t")
      for nothrow in ("", "RKSt9nothrow_t")),
    *(f"_Z{form}Pv{rest}" for form in ("dl", "da") for aligned in ("", "St11align_val_t")
      for rest in (aligned, f"m{aligned}", f"{aligned}RKSt9nothrow_t"))}


def is_allowed(name: str) -> bool:
    return name.startswith("mh_") or name.removeprefix("__libc_") in REQUIRED | SHARED_ONLY


def defined_names(library: Path, scope: str) -> set[str]:
    """Without versions, which tests/abi checks."""
    listing = run("nm", scope, "--defined-only", library).stdout
    return set(re.findall(r"^[0-9a-f]+ [^A] ([^@\s]+)\S*$", listing, re.M))


class Exports(unittest.TestCase):
    def setUp(self) -> None:
        self.shared = defined_names(LIBRARY, "--dynamic")
        self.dynamic_section = run("readelf", "--dynamic", LIBRARY, LC_ALL="C").stdout

    def test_every_entry_point_is_exported(self) -> None:
        self.assertEqual((REQUIRED | SHARED_ONLY) - self.shared, set())

    def test_nothing_else_is_exported(self) -> None:
        self.assertEqual([name for name in self.shared if not is_allowed(name)], [])

    def test_the_static_library_shows_the_same_names(self) -> None:
        static = defined_names(BUILD_DIR / "libmultiheap.a", "--extern-only")
        self.assertEqual(static - SHARED_ONLY, self.shared - SHARED_ONLY)

    def test_only_libc_is_needed(self) -> None:
        needed = re.findall(r"\(NEEDED\).*\[(.*)\]", self.dynamic_section)
        if int(os.confstr("CS_GNU_LIBC_VERSION").split(".")[1]) < 34:
            needed.remove("libpthread.so.0")  # then a part of glibc with a file of its own
        self.assertEqual([name for name in needed if not re.match(r"libc\.|ld[-6]", name)], [])

    def test_soname(self) -> None:
        self.assertRegex(self.dynamic_section, r"\(SONAME\).*\[libmultiheap\.so\.1\]")

    def test_it_is_bound_at_once_and_never_unloaded(self) -> None:
        self.assertRegex(self.dynamic_section, r"\(FLAGS_1\).*NOW.*NODELETE")

    def test_default_settings_leave_the_rare_code_on_disk(self) -> None:
        smaps = run("cat", "/proc/self/smaps", LD_PRELOAD=str(LIBRARY)).stdout
        code = re.findall(r"r-xp .*libmultiheap.*\n(?:.*\n)*?Rss: +(\d+)", smaps)
        if len(code) < 2:
            self.skipTest("this linker keeps all code in one segment")
        self.assertEqual(code[1], "0")


if __name__ == "__main__":
    main()
