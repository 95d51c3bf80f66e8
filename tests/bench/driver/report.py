"""The figures as Markdown tables, padded so that they also read well in a terminal."""
from dataclasses import dataclass
from itertools import product
from statistics import median
from typing import Iterator

from . import sharing
from .estimate import Estimate, Interval
from .model import (LONG, PATTERNS, PEAK_MIB, PROBES, PROGRAMS, SECONDS, SERVICE, SHAPES,
                    TIMED_GROUPS, TOOL)
from .results import Results

TITLES = {SHAPES: "Drawn shapes", PATTERNS: "Patterns", PROGRAMS: "Short programs",
          LONG: "Long programs"}
FIGURES = {SECONDS: "time", PEAK_MIB: "peak"}


@dataclass(frozen=True)
class Table:
    title: str
    rows: list[list[str]]  # the first is the heading


def number(value: float) -> str:
    decimals = 2 if abs(value) < 10 else 1 if abs(value) < 100 else 0
    return f"{value:.{decimals}f}"


def span(interval: Interval) -> str:
    return "–".join(map(number, interval or ()))


def with_interval(estimate: Estimate) -> str:
    return f"{number(estimate.value)} ({span(estimate.interval())})".removesuffix(" ()")


def extent(results: Results, group: str) -> str:
    """How many rounds the figures rest on, and for shapes, which were drawn."""
    fewest = min(len(results.records[workload].samples[results.baseline()])
                 for workload in results.workloads(group))
    rounds = "one round" if fewest == 1 else f"{fewest} rounds"
    if group != SHAPES:
        return rounds
    seeds = [name.partition(":")[2] for name, record in results.records.items()
             if record.group == SHAPES]
    return f"SEED={seeds[0]} SHAPES={len(seeds)}, {rounds}"


def summary_rows(results: Results, group: str, names: list[str]) -> Iterator[list[str]]:
    workloads, present = results.workloads(group), results.contenders(group)
    for figure, word in FIGURES.items():
        yield [f"{TITLES[group]}, {word}",
               *(with_interval(results.mean(workloads, name, results.baseline(), figure))
                 if name in present else "-" for name in names)]
    if group == SHAPES:
        cliffs = [results.cliffs(name) if name in present else None for name in names]
        yield [f"Cliffs in {len(workloads)} ({extent(results, group)})",
               *("-" if each is None else str(len(each)) for each in cliffs)]


def summary_table(results: Results) -> Table:
    names = results.contenders()
    return Table(f"Geometric means of ratios to {results.baseline()}, with 95% intervals",
                 [["", *names], *(row for group in TIMED_GROUPS if results.workloads(group)
                                  for row in summary_rows(results, group, names))])


def ratio_table(results: Results, group: str, figure: str) -> Table:
    workloads, baseline = results.workloads(group), results.baseline()
    names = [name for name in results.names(group) if results.roles[name] != TOOL
             and any(results.has(each, name) for each in workloads)]
    marks_cliffs = group == SHAPES and figure == SECONDS
    cliffs = {name: results.cliffs(name) or [] for name in names} if marks_cliffs else {}

    def label(workload: str) -> str:
        resident = figure == PEAK_MIB and group != SHAPES and not results.counts_hidden(workload)
        return ", ".join(filter(None, [workload, results.records[workload].description,
                                       "resident only" * resident]))

    def cell(workload: str, name: str) -> str:
        if not results.has(workload, name):
            return "-"
        mark = "!" if workload in cliffs.get(name, []) else ""
        ratios = results.ratios(workload, name, baseline, figure)
        middle, half_range = median(ratios), (max(ratios) - min(ratios)) / 2
        shows_range = figure == SECONDS and group != SHAPES and half_range > 0
        return f"{mark}{middle:.2f}" + f" ±{half_range / middle:.0%}" * shows_range

    return Table(f"{TITLES[group]}: {FIGURES[figure]} as a ratio to {baseline} "
                 f"({extent(results, group)}{'; ! marks a cliff' if marks_cliffs else ''})",
                 [["", f"{baseline}, {figure}", *names],
                  *([label(workload), number(results.median(workload, baseline, figure)),
                     *(cell(workload, name) for name in names)]
                    for workload in workloads)])


def plain_table(results: Results, group: str, title: str) -> Table:
    records = {probe: record for probe, record in results.records.items()
               if record.group == group and not record.timed and record.samples}
    names = [name for name in results.names() if any(results.has(each, name) for each in records)]
    rows = [["", *names]]
    for probe, record in records.items():
        rows += [[f"{probe}, {figure}",
                  *(number(results.median(probe, name, figure)) if results.has(probe, name) else "-"
                    for name in names)]
                 for figure in next(iter(record.samples.values()))[0].figures]
    return Table(title, rows)


def sharing_table(results: Results) -> Table:
    rows = [["", "threads and heaps", *sharing.FIGURES]]
    for workload, heaps in product(sharing.WORKLOADS, sharing.HEAPS):
        if results.has(case := sharing.case_name(workload, heaps), "multiheap"):
            rows.append([workload, str(heaps), *(number(results.median(case, "multiheap", figure))
                                                 for figure in sharing.FIGURES)])
    return Table("Locks and writes to shared cache lines, for each 1,000 calls", rows)


def completed_programs(results: Results, tool: str) -> list[str]:
    return [each for each in results.workloads(PROGRAMS) if results.has(each, tool, "multiheap")]


def tool_table(results: Results) -> Table:
    rows = [["", "programs", *FIGURES.values()]]
    for name in results.names(PROGRAMS):
        if results.roles[name] == TOOL and (programs := completed_programs(results, name)):
            rows.append([name, str(len(programs)),
                         *(with_interval(results.mean(programs, name, "multiheap", figure))
                           for figure in FIGURES)])
    return Table("Debugging tools on the short programs, as ratios to plain multiheap", rows)


def figure_tables(results: Results) -> list[Table]:
    tables = [summary_table(results),
              *(ratio_table(results, group, figure)
                for group in TIMED_GROUPS if results.workloads(group) for figure in FIGURES),
              plain_table(results, PATTERNS, "Patterns that are not judged by their time"),
              plain_table(results, SERVICE, "Memory in a service, from one run of each"),
              plain_table(results, PROBES, "Probes"),
              sharing_table(results), tool_table(results)]
    return [table for table in tables if len(table.rows) > 1]


def conditions(results: Results) -> str:
    notes = [f"{results.machine}.", *(f"FAILED: {each}" for each in results.failures())]
    if left_out := [name for name, record in results.records.items()
                    if record.timed and name not in results.workloads(record.group)]:
        notes.append(f"LEFT OUT, since not every allocator completed them: {', '.join(left_out)}")
    return "\n\n".join(notes)


def table_lines(table: Table) -> list[str]:
    label_width, *widths = (max(3, *map(len, column)) for column in zip(*table.rows))
    heading, *body = table.rows
    alignment = ["-" * label_width, *(":".rjust(width, "-") for width in widths)]
    return [f"| {' | '.join([label.ljust(label_width), *map(str.rjust, cells, widths)])} |"
            for label, *cells in (heading, alignment, *body)]


def as_markdown(results: Results, tables: list[Table]) -> str:
    lines = [conditions(results)]
    for table in tables:
        lines += ["", f"### {table.title}", "", *table_lines(table)]
    return "\n".join(lines) + "\n"
