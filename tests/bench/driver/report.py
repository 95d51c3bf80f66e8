"""The figures as tables, in plain text or Markdown."""
from dataclasses import dataclass

from .model import PATTERNS, PEAK_MIB, PROBES, SECONDS, SERVICE, Results
from .system import describe_machine


@dataclass(frozen=True)
class Table:
    title: str
    rows: list[list[str]]  # the first is the heading


def ratio_table(results: Results, figure: str, title: str) -> Table:
    names, baseline = results.names(), results.baseline()
    with_spread = figure == SECONDS and results.repeat > 1

    def cell(workload: str, name: str) -> str:
        spread = f" {f'±{results.spread(workload, name):.0%}':>4}" if with_spread else ""
        return f"{results.ratio(workload, name, figure):.2f}{spread}"

    rows = [["", f"{baseline}, {figure}", *names]]
    for group in results.timed_groups():
        rows += [[workload, number(results.median(workload, baseline, figure)),
                  *(cell(workload, name) for name in names)]
                 for workload in results.workloads(group)]
        padding = " " * len(" ±10%") if with_spread else ""
        rows += [[f"Geometric mean, {mean.label}", "",
                  *(f"{results.mean_ratio(mean, name, figure):.2f}{padding}" for name in names)]
                 for mean in results.means_after(group)]
    return Table(f"{title} as a ratio to {baseline}", rows)


def number(value: float) -> str:
    decimals = 2 if abs(value) < 10 else 1 if abs(value) < 100 else 0
    return f"{value:.{decimals}f}"


def plain_table(results: Results, group: str, title: str) -> Table:
    names = results.names()
    rows = [["", *names]]
    for probe in (case.name for case in results.cases if case.group == group and not case.timed):
        measured = [name for name in names if results.has(probe, name)]
        figures = results.samples[probe, measured[0]][0].figures if measured else {}
        rows += [[f"{probe}, {figure}",
                  *(number(results.median(probe, name, figure)) if name in measured else "-"
                    for name in names)] for figure in figures]
    return Table(title, rows)


def figure_tables(results: Results) -> list[Table]:
    tables = [ratio_table(results, SECONDS, "Time"),
              ratio_table(results, PEAK_MIB, "Peak memory held"),
              plain_table(results, PATTERNS, "Patterns that are not judged by their time"),
              plain_table(results, SERVICE, "Memory in a service, from one run of each"),
              plain_table(results, PROBES, "Probes")]
    return [table for table in tables if len(table.rows) > 1]


def conditions(results: Results) -> str:
    runs = (f"Medians of {results.repeat} runs; ± is half their range." if results.repeat > 1
            else "One run of each.")
    caveat = ("" if results.exact_memory else
              " Without root, partly mapped huge pages are estimated from the whole machine's.")
    return f"{describe_machine()}. {runs}{caveat}"


def as_text(results: Results, tables: list[Table]) -> str:
    lines = ["", conditions(results)]
    for table in tables:
        label_width, *widths = (max(map(len, column)) for column in zip(*table.rows))
        lines += ["", table.title]
        lines += ["  ".join([label.ljust(label_width), *map(str.rjust, cells, widths)]).rstrip()
                  for label, *cells in table.rows]
    return "\n".join(lines)


def as_markdown(results: Results, tables: list[Table]) -> str:
    lines = [conditions(results)]
    for table in tables:
        heading, *body = table.rows
        alignment = ["---", *["--:"] * (len(heading) - 1)]
        lines += ["", f"### {table.title}", ""]
        lines += [f"| {' | '.join(' '.join(cell.split()) for cell in row)} |"
                  for row in (heading, alignment, *body)]
    return "\n".join(lines) + "\n"
