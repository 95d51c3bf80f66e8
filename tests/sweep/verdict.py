"""Decides from a case's runs whether multiheap changed anything."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import stage
from case import Case


@dataclass(frozen=True)
class Verdict:
    word: str  # same, FAIL (multiheap's fault), ERROR (the case's fault) or SKIP
    detail: str


def sightings(program: str, run: stage.Run) -> list[stage.Sighting]:
    file = stage.locate(program)
    return [seen for seen in run.sightings if file and seen.program == file.name]


def fault(case: Case, run: stage.Run, on_multiheap: bool) -> str | None:
    """What is wrong with a run, taken by itself."""
    if run.status is None:
        return f"still running after {stage.SECONDS} s"
    if run.complaints:
        return run.complaints[0]
    if run.status != 0:
        return f"exit status {run.status}"
    if run.cores:
        return "a process dumped core"
    if not run.output:
        return "no output"
    for program in case.programs:
        loaded = {seen.has_multiheap for seen in sightings(program, run)}
        if not loaded:
            return f"nothing was preloaded into {program}"
        if loaded != {on_multiheap}:
            return f"multiheap was {'not ' if on_multiheap else ''}loaded into {program}"
        if on_multiheap and any(seen.malloc == "libc.so.6" for seen in sightings(program, run)):
            return f"glibc served malloc in {program}"
    return None


def other_allocators(case: Case, run: stage.Run) -> str:
    names = {seen.malloc for program in case.programs for seen in sightings(program, run)}
    # The loader calls a library by its file, and a program by whatever its argv[0] was.
    owners = {name if ".so" in name else "the program" for name in names - {"libmultiheap.so"}}
    return ", ".join(f"{owner} serves malloc" for owner in sorted(owners))


def judge(directory: Path, case: Case) -> Verdict:
    if lacking := stage.lacking(case):
        return Verdict("SKIP", f"needs {' '.join(lacking)}")
    reference = stage.run(directory, case, "glibc")
    if reference.status == 77:
        return Verdict("SKIP", reference.output.decode(errors="replace").strip())
    if problem := fault(case, reference, on_multiheap=False):
        return Verdict("ERROR", f"on glibc: {problem}")

    runs = {mode: stage.run(directory, case, mode) for mode in ("plain", "monitored")}
    problems = []
    for mode, run in runs.items():
        if problem := fault(case, run, on_multiheap=True):
            problems.append(f"{mode}: {problem}")
        elif run.output != reference.output:
            problems.append(f"{mode}: output differs")
    if not problems:
        return Verdict("same", other_allocators(case, runs["plain"]))
    again = stage.run(directory, case, "glibc-again")
    if (again.status, again.output) != (reference.status, reference.output):
        return Verdict("ERROR", "two runs on glibc differ")
    return Verdict("FAIL", "; ".join(problems))
