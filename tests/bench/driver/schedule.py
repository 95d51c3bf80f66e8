"""Runs the cases in rounds. In a round all allocators run a case back to back, in a shuffled order,
so that the machine's drift falls on them alike."""
import random
import sys
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

from .model import BASELINE, SHAPES, Allocator, BenchError, Case, Sample
from .results import Record, Results


def progress(text: str) -> None:
    print(text, end="", file=sys.stderr, flush=True)


def run_round(case: Case, entrants: list[Allocator], record: Record) -> None:
    samples: dict[str, Sample] = {}

    def run(allocator: Allocator) -> None:
        try:
            samples[allocator.name] = sample = case.measure(allocator)
            progress(f"  {allocator.name} {next(iter(sample.figures.values())):.2f}")
        except BenchError as error:
            record.failures[allocator.name] = str(error)
            progress(f"  {allocator.name} FAILED")

    shuffled = random.sample(entrants, len(entrants))
    if case.at_once > 1:
        with ThreadPoolExecutor(case.at_once) as pool:
            list(pool.map(run, shuffled))
    else:  # in this thread, so that a signal stops the run at once
        for allocator in shuffled:
            run(allocator)
    progress("\n")
    reference = BASELINE if BASELINE in samples else min(samples, default="")
    for name, sample in samples.items():
        if sample.output != samples[reference].output:
            record.failures[name] = f"output differs from {reference}'s"
        record.samples.setdefault(name, []).append(replace(sample, output=b""))
    for name in record.failures:
        record.samples.pop(name, None)


def measure_all(cases: list[Case], allocators: list[Allocator], repeat: int, results: Results,
                path: Path) -> None:
    """Each case replaces its earlier record, and a new draw replaces all earlier shapes."""
    results.roles.update({allocator.name: allocator.role for allocator in allocators})
    if any(case.group == SHAPES for case in cases):
        results.records = {name: record for name, record in results.records.items()
                           if record.group != SHAPES}
    records = {case.name: Record(case.group, case.timed, case.description) for case in cases}
    spent: dict[str, float] = defaultdict(float)
    for round_number in range(repeat):
        for case in cases:
            record = records[case.name]
            entrants = [allocator for allocator in allocators
                        if case.suits(allocator) and allocator.name not in record.failures
                        and not (round_number > 0 and allocator.is_slow)]
            if not entrants or (round_number > 0 and not case.repeated):
                continue
            start = time.monotonic()
            if round_number == 0 and case.prepare:
                case.prepare(entrants)
            progress(f"[{round_number + 1}/{repeat}] {case.name:17}")
            run_round(case, entrants, record)
            results.records[case.name] = record
            results.save(path)
            spent[case.group] += time.monotonic() - start
    progress(f"Took {sum(spent.values()):.0f} s: "
             f"{', '.join(f'{group} {seconds:.0f}' for group, seconds in spent.items())}\n")
