"""Runs every case under every allocator, interleaved so that drift falls on all of them alike."""
import sys

from .model import BASELINE, Allocator, BenchError, Case, Results


def progress(text: str) -> None:
    print(text, end="", file=sys.stderr, flush=True)


def measure_one(results: Results, case: Case, allocator: Allocator) -> None:
    key = case.name, allocator.name
    try:
        sample = case.measure(allocator)
    except BenchError as error:
        results.samples.pop(key, None)
        results.failures.append(f"{case.name} under {allocator.name}: {error}")
        progress(f"  {allocator.name} FAILED")
    else:
        results.samples.setdefault(key, []).append(sample)
        progress(f"  {allocator.name} {next(iter(sample.figures.values())):.2f}")


def reject_wrong_outputs(results: Results, case: Case) -> None:
    finished = [name for name in results.names() if results.has(case.name, name)]
    if not finished:
        return
    reference = BASELINE if BASELINE in finished else finished[-1]
    expected = results.samples[case.name, reference][0].output
    for name in finished:
        if any(sample.output != expected for sample in results.samples[case.name, name]):
            del results.samples[case.name, name]
            results.failures.append(f"{case.name} under {name}: output differs from {reference}'s")


def measure_all(cases: list[Case], allocators: list[Allocator], repeat: int) -> Results:
    results = Results(cases, allocators, repeat)
    for round_number in range(repeat):
        for position, case in enumerate(cases):
            entrants = [allocator for allocator in allocators
                        if case.suits(allocator)
                        and (round_number == 0 or results.has(case.name, allocator.name))]
            if not entrants or (round_number > 0 and not case.repeated):
                continue
            progress(f"[{round_number + 1}/{repeat}] {case.name:17}")
            first = (round_number + position) % len(entrants)
            for allocator in entrants[first:] + entrants[:first]:
                measure_one(results, case, allocator)
            progress("\n")
            reject_wrong_outputs(results, case)
    return results
