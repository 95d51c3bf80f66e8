"""Turns the output of `tmux capture-pane -e -p` into an SVG picture, cell for cell."""
import re
import sys
from html import escape
from typing import Iterator

CELL, LINE, MARGIN = 8.4, 19, 14
PAPER, INK = "#161b22", "#d6dde5"
COLOURS = {31: "#f47067", 32: "#57c26b", 33: "#d9a93f"}
BAR_OPACITIES = {"█": 1.0, "░": 0.4}


def apply_codes(codes: str, style: set[int]) -> set[int]:
    for code in (int(number or 0) for number in codes.split(";")):
        if code == 39 or code in COLOURS:
            style = style - set(COLOURS)
        style = style | {code} if code else set()
    return style


def shapes(text: str, column: int, row: int, style: set[int]) -> Iterator[str]:
    def box(start: int, cells: int, paint: str) -> str:
        return (f'<rect x="{MARGIN + start * CELL:.1f}" y="{MARGIN + row * LINE + 2}" '
                f'width="{cells * CELL:.1f}" height="{LINE - 4}" {paint}/>')

    ink = next((COLOURS[code] for code in style if code in COLOURS), INK)
    if 7 in style:
        yield box(column, len(text), f'fill="{ink}"')
        ink = PAPER
    weight = ' font-weight="bold"' if 1 in style else ""
    # Each word is placed by itself, so that columns line up in any monospaced font.
    for word in re.finditer(r"█+|░+|[^ █░]+", text):
        start = column + word.start()
        if word[0][0] in BAR_OPACITIES:
            yield box(start, len(word[0]), f'fill="{ink}" opacity="{BAR_OPACITIES[word[0][0]]}"')
        else:
            yield (f'<text x="{MARGIN + start * CELL:.1f}" y="{MARGIN + row * LINE + 14}" '
                   f'fill="{ink}"{weight}>{escape(word[0])}</text>')


def main() -> None:
    lines = sys.stdin.buffer.read().decode().rstrip().split("\n")
    drawn: list[str] = []
    style: set[int] = set()
    columns = 0
    for row, line in enumerate(lines):
        column = 0
        for index, piece in enumerate(re.split(r"\033\[([\d;]*)m", line)):
            if index % 2:
                style = apply_codes(piece, style)
            else:
                drawn += shapes(piece, column, row, style)
                column += len(piece)
        columns = max(columns, column)
    width, height = round(columns * CELL) + 2 * MARGIN, len(lines) * LINE + 2 * MARGIN
    print(f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
          f'viewBox="0 0 {width} {height}" font-size="14" '
          'font-family="DejaVu Sans Mono,Menlo,Liberation Mono,monospace">',
          "<title>multiheap top, with a bar for each heap</title>",
          f'<rect width="{width}" height="{height}" rx="6" fill="{PAPER}"/>', *drawn, "</svg>",
          sep="\n")


if __name__ == "__main__":
    main()
