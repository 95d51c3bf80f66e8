#!/usr/bin/env python3
"""Compare multiheap with glibc, mimalloc, jemalloc and tcmalloc, preloaded into the same programs.

`scons bench` builds and runs it; to run it directly, build with `scons bench-programs`.
"""
import argparse
import random
import signal
import sys
import tempfile
from pathlib import Path

from driver import allocators, chart, report, targets
from driver.long_programs import long_cases
from driver.model import (ALL, COUNTS, GROUPS, PATTERNS, PROGRAMS, SHAPES, TIMINGS, BenchError,
                          Case)
from driver.patterns import pattern_cases
from driver.probes import probe_cases
from driver.process import Launcher
from driver.programs import program_cases
from driver.results import Results
from driver.schedule import measure_all
from driver.service import service_cases
from driver.shapes import shape_cases
from driver.sharing import sharing_cases
from driver.system import describe_machine, require_packages

DEFAULT_WORKLOADS = [SHAPES, PATTERNS, PROGRAMS]


def comma_list(text: str) -> list[str]:
    return [word for word in text.split(",") if word]


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("-b", "--build", type=Path, default=Path(__file__).resolve().parents[2] / "build",
        metavar="DIR", help="the build directory")
    add("-w", "--workloads", type=comma_list, default=[], metavar="A,B",
        help=f"workloads, groups ({', '.join(GROUPS)}), {TIMINGS} (all that need a quiet "
             f"machine), {COUNTS} (the rest) or {ALL}; default: {','.join(DEFAULT_WORKLOADS)}")
    add("-a", "--allocators", type=comma_list, default=[], metavar="A,B",
        help=f"from {', '.join(allocators.STANDARD_NAMES)} (the default), "
             f"{allocators.BACKGROUND} (multiheap with its helper thread), and the debugging "
             f"tools {', '.join(allocators.TOOL_NAMES)}; {ALL} is the default and the tools")
    add("-x", "--extra", action="append", default=[], metavar="NAME=PATH[,VARIABLE=VALUE]",
        help="one more allocator; another build of multiheap is judged and compared with this "
             "one, and anything else is a peer")
    add("-r", "--repeat", type=int, default=3, metavar="N", help="rounds; default: 3")
    add("--seed", type=int, default=random.randrange(10**6), metavar="N",
        help="of the first shape, and the others count up from it; default: a fresh one")
    add("--shapes", type=int, default=40, metavar="N", help="how many to draw; default: 40")
    add("--results", type=Path, metavar="JSON",
        help="add to this file, replacing only the workloads that are run; "
             "default: a new bench.json in the build directory")
    add("--report", action="store_true", help="run nothing, and report the saved results")
    add("-l", "--list", action="store_true", help="list the workloads")
    add("--chart", type=Path, metavar="SVG", help="default: beside the results")
    add("--markdown", type=Path, metavar="FILE", help="the tables; default: beside the results")
    options = parser.parse_args()
    if options.repeat < 1 or options.shapes < 1 or options.seed < 0:
        parser.error("--repeat and --shapes must be at least 1, and --seed at least 0")
    for output in (options.results, options.chart, options.markdown):
        if output and not output.parent.is_dir():
            parser.error(f"{output.parent} is not a directory")
    return options


def choose_cases(cases: list[Case], names: list[str]) -> list[Case]:
    for name in names:
        if not any(case.answers_to(name) for case in cases):
            raise BenchError(f"no workload or group is named {name}; see --list")
    return [case for case in cases if any(map(case.answers_to, names))]


def publish(results: Results, path: Path, options: argparse.Namespace) -> int:
    markdown = report.as_markdown(
        results, [*report.figure_tables(results), *targets.verdict_tables(results)])
    print(f"\n{markdown}\nResults: {path}")
    for label, content, output in (
            ("Tables", markdown, options.markdown or path.with_suffix(".md")),
            ("Chart", chart.draw(results), options.chart or path.with_suffix(".svg"))):
        if content:
            output.write_text(content, encoding="utf-8")
            print(f"{label}: {output}")
    for failure in results.failures():
        print(f"bench: {failure}", file=sys.stderr)
    return 1 if results.failures() else 0


def benchmark(options: argparse.Namespace, scratch: Path) -> int:
    build = options.build.resolve()
    path = options.results or build / "bench.json"
    if options.report:
        return publish(Results.load(path), path, options)
    launcher = Launcher(build / "tests/bench", scratch)
    cases = choose_cases([*shape_cases(launcher, options.seed, options.shapes),
                          *pattern_cases(launcher), *program_cases(launcher), *long_cases(launcher),
                          *service_cases(launcher), *probe_cases(launcher),
                          *sharing_cases(launcher)],
                         options.workloads or ([ALL] if options.list else DEFAULT_WORKLOADS))
    if options.list:
        print("\n".join(f"{case.group:10} {case.name} {case.description}".rstrip()
                        for case in cases))
        return 0
    names = allocators.expand(options.allocators, build)
    require_packages(allocators.missing_packages(names), cases)
    chosen = allocators.choose(names, options.extra, build)
    results = Results.load(path) if options.results and path.exists() else Results()
    if results.names() and results.baseline() not in (allocator.name for allocator in chosen):
        raise BenchError(f"the ratios in {path} are to {results.baseline()}, so it must run too")
    results.machine = describe_machine() + (
        "" if launcher.reads_page_frames() else
        ". Without root, partly mapped huge pages are estimated from the whole machine's")
    measure_all(cases, chosen, options.repeat, results, path)
    return publish(results, path, options)


def main() -> int:
    options = parse_options()
    # Unwinding is what stops the running workload, which has a process group of its own.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with tempfile.TemporaryDirectory(prefix="bench-") as scratch:
            return benchmark(options, Path(scratch))
    except (BenchError, OSError) as error:
        print(f"bench: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 128 + signal.SIGINT


if __name__ == "__main__":
    sys.exit(main())
