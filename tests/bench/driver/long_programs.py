"""Real programs that run for a second or more in 80 to 250 MiB, on inputs generated here."""
import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path
from random import Random
from typing import Iterator

from .model import LONG, Allocator, BenchError, Case
from .process import Launcher, Usage
from .system import system_program
from .timing import timed_cases
from .programs import INPUTS, run_program

ROCKSDB_LOAD = ["--benchmarks=fillrandom,readrandom", "--threads=2", "--seed=1", "--num=100000",
                "--reads=30000", "--value_size=400", "--disable_wal", "--compression_type=none",
                f"--cache_size={128 << 20}", f"--write_buffer_size={32 << 20}"]
MULTIPLIERS = 50
FILES, LINES, COMMITS, EDITED_LINES = 6, 20_000, 42, 200
PACK_HEADER_BYTES = 12


def rocksdb(launcher: Launcher, allocator: Allocator) -> Usage:
    database = launcher.scratch / "rocksdb"
    try:
        usage = run_program("db_bench", [f"--db={database}", *ROCKSDB_LOAD], launcher, allocator)
    finally:
        shutil.rmtree(database, ignore_errors=True)
    # The rest of the output is timings.
    found = re.search(rb"\d+ of \d+ found", usage.output)
    if not found:
        raise BenchError("db_bench did not say how many keys it found")
    return replace(usage, output=found[0])


def circuit() -> Iterator[str]:
    """A chain of multipliers, to be turned into clauses. Solving them would take a time that
    depends on the solver's luck."""
    yield "(declare-const x0 (_ BitVec 32))"
    for index in range(MULTIPLIERS):
        yield f"(declare-const x{index + 1} (_ BitVec 32))"
        yield (f"(assert (= x{index + 1} (bvadd (_ bv{index} 32) "
               f"(bvmul x{index} (bvor x{index // 2} (_ bv1 32))))))")
    yield '(apply (then simplify bit-blast tseitin-cnf (echo "clauses " size)) :print false)'


def z3(launcher: Launcher, allocator: Allocator) -> Usage:
    problem = launcher.scratch / "circuit.smt2"
    problem.write_text("\n".join(circuit()))
    return run_program("z3", [str(problem)], launcher, allocator)


def ruby(launcher: Launcher, allocator: Allocator) -> Usage:
    return run_program("ruby", [f"{INPUTS}/catalog.rb"], launcher, allocator)


def history() -> Iterator[bytes]:
    """For git fast-import: each commit edits scattered lines of one large file."""
    random = Random(1)
    words = [random.randbytes(random.randint(1, 5)).hex().encode() for _ in range(1000)]

    def line() -> bytes:
        return b" ".join(random.choices(words, k=8))

    files = [[line() for _ in range(LINES)] for _ in range(FILES)]
    for commit in range(COMMITS):
        lines = files[commit % FILES]
        for index in random.sample(range(LINES), EDITED_LINES):
            lines[index] = line()
        content = b"\n".join(lines)
        yield (b"commit refs/heads/main\ncommitter Bench <> %d +0000\ndata 0\n"
               b"M 644 inline file%d\ndata %d\n%s\n"
               % (commit, commit % FILES, len(content), content))


def make_repository(path: Path) -> None:
    git = [system_program("git"), f"--git-dir={path}", "-c", "core.compression=1"]
    for arguments, stream in (["init", "--bare"], b""), (["fast-import"], b"".join(history())):
        answer = subprocess.run([*git, *arguments], input=stream, env={"LC_ALL": "C"},
                                capture_output=True)
        if answer.returncode != 0:
            shutil.rmtree(path, ignore_errors=True)
            raise BenchError(f"git: {answer.stderr.decode(errors='replace').strip()}")


def repack(launcher: Launcher, allocator: Allocator) -> Usage:
    """The work of `git repack -adf`, but leaving the repository as it was for the next run."""
    repository = launcher.scratch / "history.git"
    if not repository.exists():
        make_repository(repository)
    usage = run_program("git", [f"--git-dir={repository}", "pack-objects", "--all", "--stdout",
                                "--no-reuse-delta", "--threads=2", "--window=15"],
                        launcher, allocator)
    # The deltas depend on how the threads share the work; the header's count of objects does not.
    return replace(usage, output=usage.output[:PACK_HEADER_BYTES])


def long_cases(launcher: Launcher) -> list[Case]:
    return [*timed_cases("rocksdb", LONG, launcher, rocksdb, needs={"db_bench": "rocksdb-tools"}),
            *timed_cases("z3", LONG, launcher, z3, needs={"z3": "z3"}),
            *timed_cases("ruby", LONG, launcher, ruby, needs={"ruby": "ruby"}),
            *timed_cases("repack", LONG, launcher, repack, needs={"git": "git"})]
