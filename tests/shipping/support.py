"""What the tests of shipping share."""
import fcntl
import shutil
import subprocess
import unittest
from pathlib import Path

from tests.support.harness import BUILD_DIR, SOURCE_DIR, heap_rows, run

RELEASES = {"1.0": "5c06d44", "1.1": "1d42067"}
HERE = SOURCE_DIR / "tests/shipping"


def needs(*programs):
    missing = [program for program in programs if not shutil.which(program)]
    return unittest.skipIf(missing, f"not installed: {' '.join(missing)}")


def build_once(name, source, *arguments):
    """In a folder that the tests share, and that outlasts a run."""
    folder = BUILD_DIR / "shipping" / name
    folder.mkdir(parents=True, exist_ok=True)
    with open(folder / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        run("scons", "-j2", "-C", source(folder), f"BUILD={folder}/build", "install", "deb",
            f"{folder}/build/pkgconfig", f"{folder}/build/libmultiheap.so",
            f"PREFIX={folder}/prefix", *arguments)
    return folder


def today():
    return build_once("today", lambda folder: SOURCE_DIR)


def release(version):
    commit = RELEASES[version]
    if subprocess.run(["git", "-C", SOURCE_DIR, "cat-file", "-e", f"{commit}^{{commit}}"],
                      capture_output=True).returncode != 0:
        raise unittest.SkipTest(f"the history lacks release {version}, commit {commit}")

    def unpack(folder):
        if not (folder / "source/SConstruct").exists():
            run("git", "-C", SOURCE_DIR, "archive", "--prefix=source/", "-o", folder / "all.tar",
                commit)
            run("tar", "-xf", folder / "all.tar", "-C", folder)
        return folder / "source"

    # From 1.1 on, the flags that pkg-config gives for a build tree name this file.
    anchor = f"{BUILD_DIR}/shipping/{version}/build/libmultiheap-link.a"
    return build_once(version, unpack, "CFLAGS=-g0", *([] if version == "1.0" else [anchor]))


def is_served(program, **variables):
    rows = heap_rows(run(Path(program).absolute(), MALLOCOPTIONS="stats", **variables).stderr)
    return bool(rows) and rows[0].was_used
