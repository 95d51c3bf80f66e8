"""The page, the colours and the elements that the parts of the chart share."""
from html import escape
from itertools import cycle

from .model import RELEASE, SUBJECT
from .results import Results

# After Okabe and Ito's palette, which colour-blind readers can tell apart.
MULTIHEAP_COLOURS = ["#d55e00", "#e69f00", "#000000"]
PEER_COLOURS = ["#888888", "#0072b2", "#009e73", "#cc79a7", "#56b4e9", "#f0e442"]
WIDTH, MARGIN = 948, 16


def colours(results: Results) -> dict[str, str]:
    ours, theirs = cycle(MULTIHEAP_COLOURS), cycle(PEER_COLOURS)
    return {name: next(ours if results.roles[name] in (SUBJECT, RELEASE) else theirs)
            for name in results.contenders()}


def text(x: float, y: float, content: str, attributes: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" {attributes}>{escape(content)}</text>'


def dot(x: float, y: float, style: str) -> str:
    return f'<circle cx="{x:.1f}" cy="{y:.1f}" {style}/>'
