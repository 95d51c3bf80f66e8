"""Runs programs on glibc and on multiheap, and compares the results. Start it by scripts/sweep."""

import argparse
import sys
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import stage
from case import Case, all_cases
from verdict import judge

CASES_AT_ONCE = 2


def sweep(cases: list[Case]) -> int:
    counts: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as directory, ThreadPoolExecutor(CASES_AT_ONCE) as pool:
        stage.prepare(Path(directory))
        for case, verdict in zip(cases, pool.map(lambda one: judge(Path(directory), one), cases)):
            counts[verdict.word] += 1
            detail = f" [{verdict.detail}]" if verdict.detail else ""
            print(f"{verdict.word:5} {case.name:15} {case.work}{detail}", flush=True)
    failed = counts["FAIL"] + counts["ERROR"]
    if failed:
        print(f"Each run's output is in {stage.LOGS}")
    print(f"sweep: {counts['same']} passed, {failed} failed, {counts['SKIP']} skipped")
    return 1 if failed or not counts["same"] else 0


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/sweep", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="run the subset for CI")
    parser.add_argument("--list", choices=["packages", "servers"], help=argparse.SUPPRESS)
    parser.add_argument("names", nargs="*", metavar="CASE", help="a name from tests/sweep/cases")
    options = parser.parse_args()

    known = all_cases()
    if unknown := [name for name in options.names if name not in known]:
        parser.error(f"no such case: {' '.join(unknown)}")
    everything = not options.names and not options.quick
    cases = [case for case in known.values()
             if everything or case.name in options.names or (options.quick and case.quick)]
    if options.list:
        print(*sorted({name for case in cases for name in getattr(case, options.list)}))
        return 0
    return sweep(cases)


if __name__ == "__main__":
    sys.exit(main())
