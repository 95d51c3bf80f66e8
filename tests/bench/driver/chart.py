"""Draws the chart: time and peak memory as dots on logarithmic axes, above the service panels."""
import math
from dataclasses import dataclass

from . import service_chart
from .model import PEAK_MIB, SECONDS, SHAPES, SUBJECT, TIMED_GROUPS
from .results import Results
from .svg import MARGIN, WIDTH, colours, dot, text

LEGEND_HEIGHT, PANEL_WIDTH, PANEL_GAP, ROW_HEIGHT, TOP = 36, 305, 44, 24, 86
LABEL_WIDTH = WIDTH - 2 * (PANEL_WIDTH + PANEL_GAP)
CHARACTER_WIDTH = 8
PANELS = {SECONDS: "Time", PEAK_MIB: "Peak memory"}


@dataclass(frozen=True)
class Row:
    label: str
    is_mean: bool
    ratios: dict[str, dict[str, float]]  # for each figure and allocator


def chart_rows(results: Results) -> list[Row]:
    def row(label: str, is_mean: bool, workloads: list[str], names: list[str]) -> Row:
        return Row(label, is_mean, {
            figure: {name: results.mean(workloads, name, results.baseline(), figure).value
                     for name in names} for figure in PANELS})

    rows = []
    for group in TIMED_GROUPS:
        workloads, names = results.workloads(group), results.contenders(group)
        if not workloads:
            continue
        if group != SHAPES:
            rows += [row(workload, False, [workload], names) for workload in workloads]
        rows.append(row(f"{group}, mean of {len(workloads)}", True, workloads, names))
    return rows


def dot_styles(results: Results) -> dict[str, str]:
    return {name: f'r="5.5" fill="{colour}" stroke="white"' if results.roles[name] == SUBJECT
            else f'r="4" fill="{colour}"' for name, colour in colours(results).items()}


def legend(styles: dict[str, str]) -> list[str]:
    parts, x = [], MARGIN + 6
    for name, style in styles.items():
        parts += [dot(x, 22, style), text(x + 10, 26, name)]
        x += 32 + CHARACTER_WIDTH * len(name)
    return parts


def row_band(index: int, row: Row) -> list[str]:
    y = TOP + index * ROW_HEIGHT
    fill = "#e2e6ec" if row.is_mean else "#f6f7f9" if index % 2 else "white"
    return [f'<rect y="{y}" width="{WIDTH}" height="{ROW_HEIGHT}" fill="{fill}"/>',
            text(MARGIN, y + 16, row.label, 'font-weight="bold"' if row.is_mean else "")]


def panel(left: int, figure: str, rows: list[Row], styles: dict[str, str]) -> list[str]:
    powers = [math.log2(ratio) for row in rows for ratio in row.ratios[figure].values()]
    lowest, highest = min(math.floor(min(powers)), -1), max(math.ceil(max(powers)), 1)

    def position(power: float) -> float:
        return left + PANEL_WIDTH * (power - lowest) / (highest - lowest)

    parts = []
    for power in range(lowest, highest + 1):
        parts += [f'<path d="M{position(power):.1f} {TOP}v{len(rows) * ROW_HEIGHT}" '
                  f'stroke="{"#ccc" if power else "#555"}"/>',
                  text(position(power), TOP - 6, f"1/{2 ** -power}" if power < 0
                       else str(2 ** power), 'text-anchor="middle"')]
    for index, row in enumerate(rows):
        # Staggered, so that equal values stay visible; multiheap comes last, on top.
        for rank, (name, ratio) in reversed(list(enumerate(row.ratios[figure].items()))):
            height = 0.2 + 0.6 * (rank + 0.5) / len(styles)
            parts.append(dot(position(math.log2(ratio)), TOP + (index + height) * ROW_HEIGHT,
                             styles[name]))
    return parts


def dot_plot(results: Results) -> tuple[list[str], int]:
    """The elements, and where they end."""
    rows = chart_rows(results)
    if not rows:
        return [], LEGEND_HEIGHT
    parts = [part for index, row in enumerate(rows) for part in row_band(index, row)]
    for index, (figure, title) in enumerate(PANELS.items()):
        left = LABEL_WIDTH + PANEL_GAP // 2 + index * (PANEL_WIDTH + PANEL_GAP)
        parts.append(text(left + PANEL_WIDTH / 2, TOP - 28,
                          f"{title} / {results.baseline()} (left is better)",
                          'text-anchor="middle" font-weight="bold"'))
        parts += panel(left, figure, rows, dot_styles(results))
    return parts, TOP + len(rows) * ROW_HEIGHT + 12


def draw(results: Results) -> str | None:
    dots, bottom = dot_plot(results)
    lines, bottom = service_chart.draw(results, bottom)
    if not dots and not lines:
        return None
    height = bottom + 24
    note = "Bold rows are geometric means. " if dots else ""
    return "\n".join([
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" '
        f'viewBox="0 0 {WIDTH} {height}" font-family="sans-serif" font-size="12" fill="#222">',
        '<rect width="100%" height="100%" fill="white"/>',
        *legend(dot_styles(results)), *dots, *lines,
        text(MARGIN, height - 12, note + results.machine, 'font-size="11" fill="#666"'),
        "</svg>", ""])
