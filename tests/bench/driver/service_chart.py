"""Draws a small panel for each service workload: memory held over time, or else bars."""
import math
from itertools import groupby

from .model import SUBJECT, Timeline
from .report import number
from .results import Results
from .service import SCENARIOS, Scenario
from .svg import MARGIN, WIDTH, colours, dot, text

COLUMNS, HEADING_HEIGHT, CELL_HEIGHT = 4, 30, 180
CELL_WIDTH = (WIDTH - 2 * MARGIN) // COLUMNS
PLOT_LEFT, PLOT_TOP, PLOT_WIDTH, PLOT_HEIGHT = 30, 28, CELL_WIDTH - 50, 120
BAR_LEFT, BAR_WIDTH = 72, 110
SMALL = 'font-size="10" fill="#666"'


def ticks(largest: float) -> list[float]:
    """At most five round steps, from zero to the largest value or just above."""
    decade = 10.0 ** math.floor(math.log10(largest / 5))
    step = next(decade * factor for factor in (1, 2, 5, 10) if 5 * decade * factor >= largest)
    return [step * index for index in range(math.ceil(largest / step) + 1)]


def thinned(points: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """Keeps the extremes of each column of pixels, and only the ends of a level stretch."""
    extremes = []
    for _, same_x in groupby(points, key=lambda point: point[0]):
        column = list(same_x)
        extremes += sorted({min(column), max(column)}, key=column.index)
    kept = []
    for _, same_y in groupby(extremes, key=lambda point: point[1]):
        first, *rest = same_y
        kept += [first, *rest[-1:]]
    return kept


def lines(results: Results, timelines: dict[str, Timeline]) -> list[str]:
    points = [point for timeline in timelines.values() for point in timeline]
    duration = max(seconds for seconds, _ in points)
    levels = ticks(max(1, *(mib for _, mib in points)))

    def x(seconds: float) -> int:
        return round(PLOT_LEFT + PLOT_WIDTH * seconds / duration)

    def y(mib: float) -> int:
        return round(PLOT_TOP + PLOT_HEIGHT * (1 - mib / levels[-1]))

    parts = []
    for mib in levels:
        parts += [f'<path d="M{PLOT_LEFT} {y(mib)}h{PLOT_WIDTH}" '
                  f'stroke="{"#e2e6ec" if mib else "#555"}"/>',
                  text(PLOT_LEFT - 4, y(mib) + 3, f"{mib:g}", f'text-anchor="end" {SMALL}')]
    parts += [text(x(seconds), y(0) + 14, f"{seconds:g}", f'text-anchor="middle" {SMALL}')
              for seconds in ticks(duration) if seconds <= duration]
    # multiheap comes last, on top.
    for name, timeline in reversed(timelines.items()):
        path = thinned([(x(seconds), y(mib)) for seconds, mib in timeline])
        colour, width = colours(results)[name], 1.8 if results.roles[name] == SUBJECT else 1
        parts += [f'<polyline points="{" ".join(f"{a},{b}" for a, b in path)}" fill="none" '
                  f'stroke="{colour}" stroke-width="{width}" stroke-linejoin="round"/>',
                  dot(*path[-1], f'r="2.5" fill="{colour}"')]
    return parts


def bars(results: Results, values: dict[str, float], unit: str) -> list[str]:
    parts, pitch = [], PLOT_HEIGHT / max(len(values), 6)
    for index, (name, value) in enumerate(values.items()):
        y, width = PLOT_TOP + index * pitch, max(1, BAR_WIDTH * value / max(values.values()))
        parts += [text(BAR_LEFT - 4, y + 9, name, f'text-anchor="end" {SMALL}'),
                  f'<rect x="{BAR_LEFT}" y="{y:.0f}" width="{width:.1f}" height="11" '
                  f'fill="{colours(results)[name]}"/>',
                  text(BAR_LEFT + width + 4, y + 9, f"{number(value)} {unit}", SMALL)]
    return parts


def panel(results: Results, scenario: Scenario) -> list[str]:
    samples = {name: results.records[scenario.name].samples[name][0]
               for name in results.contenders() if results.has(scenario.name, name)}
    timelines = {name: sample.timeline for name, sample in samples.items() if sample.timeline}
    values = {name: sample.figures[scenario.figure] for name, sample in samples.items()}
    return [text(PLOT_LEFT, PLOT_TOP - 10, scenario.title),
            *(lines(results, timelines) if timelines else bars(results, values, scenario.figure))]


def draw(results: Results, top: int) -> tuple[list[str], int]:
    """The elements, and where they end."""
    scenarios = [scenario for scenario in SCENARIOS
                 if any(results.has(scenario.name, name) for name in results.contenders())]
    if not scenarios:
        return [], top
    parts = [text(WIDTH / 2, top + HEADING_HEIGHT - 6,
                  "Memory held in a service: MiB over seconds (lower is better)",
                  'text-anchor="middle" font-weight="bold"')]
    top += HEADING_HEIGHT
    for index, scenario in enumerate(scenarios):
        row, column = divmod(index, COLUMNS)
        parts += [f'<g transform="translate({MARGIN + column * CELL_WIDTH} '
                  f'{top + row * CELL_HEIGHT})">', *panel(results, scenario), "</g>"]
    return parts, top + math.ceil(len(scenarios) / COLUMNS) * CELL_HEIGHT
