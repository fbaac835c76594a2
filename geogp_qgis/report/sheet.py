"""The printed page, as plain data. Matplotlib draws it as a PDF, and QGIS as a print layout."""

from __future__ import annotations

import json
import math
import textwrap
from collections.abc import Sequence
from typing import NamedTuple

PAPERS = {"a4": (210.0, 297.0), "letter": (215.9, 279.4)}  # all lengths on paper are in mm
_MARGIN, _GAP, _LEGEND_WIDTH = 12.0, 4.0, 56.0
_TITLE_HEIGHT, _ANSWER_HEIGHT, _BEARINGS_HEIGHT, _FOOT_HEIGHT = 11.0, 17.0, 18.0, 24.0
_PADDING = 0.04  # round the map, as a share of its longer side
_MM_PER_POINT, _LETTER_WIDTH, LINE_SPACING = 25.4 / 72, 0.6, 1.25  # the last two in font sizes

# For each kind of sample: its colour, size, shape, and the colour of its edge.
MARKERS = {
    "measured": ("#26323a", 1.6, "circle", "#ffffff"),
    "non-detect": ("#ffffff", 1.5, "square", "#26323a"),
    "beyond": ("#ffffff", 3.2, "triangle", "#26323a"),
}
# For each kind of line: its colour and width.
STROKES = {"limit": ("#ff2fb3", 0.6), "boundary": ("#26323a", 0.3), "barrier": ("#000000", 0.7)}
MOST_MARKED = 2000
HATCH_COLOR, VALUE_POINTS = "#6b757c", 6.0

Line = list[list[float]]


class Box(NamedTuple):
    """From the top left corner of the paper."""

    left: float
    top: float
    width: float
    height: float


class Text(NamedTuple):
    text: str
    box: Box
    points: float
    is_bold: bool = False


class Mark(NamedTuple):
    x: float
    y: float
    text: str
    kind: str


class Arrangement(NamedTuple):
    """`extent` is the left, bottom, right and top of what the `map` shows."""

    paper: tuple[float, float]
    map: Box
    extent: tuple[float, float, float, float]
    legend: Box
    north: Box
    scale_bar: Box
    texts: dict[str, Text]


def wrapped(text: str, width: float, points: float) -> list[str]:
    """An area in brackets stays on one line."""
    letters = max(1, int(width / (points * _MM_PER_POINT * _LETTER_WIDTH)))
    parts = text.replace(" ha)", "\0ha)").splitlines()
    lines = (line for part in parts for line in textwrap.wrap(part, letters))
    return [line.replace("\0", " ") for line in lines] or [""]


def line_height(points: float) -> float:
    return points * _MM_PER_POINT * LINE_SPACING


def _fitted(text: str, box: Box, points: float, is_bold: bool = False) -> Text:
    """A long text gets smaller letters, and is never cut."""
    width = box.width / (1.15 if is_bold else 1.0)
    while points > 2 and len(wrapped(text, width, points)) * line_height(points) > box.height:
        points -= 0.5
    return Text(text, box, points, is_bold)


class Sheet(NamedTuple):
    """Places are in the map's CRS, of whose x one unit is `scale` of the `unit` on the ground.

    `north` is in degrees clockwise from up, and None where it is unknown. `lines` are by kind, and
    `unsupported` has the rings of polygons. `keys` has the legend's label for each kind of these
    and of the `marks`, and `colors` its labels and colours for the map itself.
    """

    date: str
    answer: str
    method: list[str]
    crs_name: str
    bounds: list[float]
    scale: float
    unit: str
    north: float | None
    marks: list[Mark]
    lines: dict[str, list[Line]]
    keys: dict[str, str]
    sample_count: int
    unsupported: Sequence[list[Line]] = ()
    title: str = ""
    heading: str = ""
    colors: Sequence[tuple[str, str]] = ()

    def as_text(self) -> str:
        return json.dumps(self._asdict(), separators=(",", ":"))

    @classmethod
    def from_text(cls, text: str) -> Sheet:
        read = json.loads(text)
        return cls(**{**read, "marks": [Mark(*mark) for mark in read["marks"]]})

    def extent(self, box: Box) -> tuple[float, float, float, float]:
        left, bottom, right, top = self.bounds
        pad = 2 * _PADDING * max(right - left, top - bottom)
        step = max((right - left + pad) / box.width, (top - bottom + pad) / box.height) / 2
        x, y = (left + right) / 2, (bottom + top) / 2
        east, north = step * box.width, step * box.height
        return x - east, y - north, x + east, y + north

    def scale_bar(self, plan: Arrangement) -> tuple[float, str, float]:
        """A round length on the ground that fits its box; its unit, and the size of that."""
        across = (plan.extent[2] - plan.extent[0]) * self.scale
        most = 0.7 * across * plan.scale_bar.width / plan.map.width
        power = 10.0 ** math.floor(math.log10(most))
        length = next(digit * power for digit in (5, 2, 1) if digit * power <= most * 1.001)
        return (length, "km", 1e3) if self.unit == "m" and length >= 1e3 else (length, self.unit, 1)

    def legend_points(self, box: Box) -> float:
        """The size of letters at which the legend fits."""
        labels = [self.heading, *(label for label, _ in self.colors), *self.keys.values()]

        def height(points: float) -> float:
            lines = sum(len(wrapped(label, box.width - points, points)) for label in labels)
            return (lines + 0.6 * len(labels)) * line_height(points)

        return next((size / 2 for size in range(16, 4, -1) if height(size / 2) < box.height), 2.0)

    def beside_legend(self, paper: tuple[float, float], room: Box) -> Arrangement:
        """The map and its keys, with no texts."""
        frame = room._replace(width=room.width - _LEGEND_WIDTH - _GAP)
        left, foot = room.left + frame.width + _GAP, room.top + room.height - _BEARINGS_HEIGHT
        legend = Box(left, room.top, _LEGEND_WIDTH, room.height - _BEARINGS_HEIGHT - _GAP)
        north = Box(left, foot + 4, 12.0, 12.0)
        bar = Box(left + 14, foot + 6, _LEGEND_WIDTH - 14, 10.0)
        return Arrangement(paper, frame, self.extent(frame), legend, north, bar, {})

    def _on(self, paper: tuple[float, float]) -> Arrangement:
        width, foot = paper[0] - 2 * _MARGIN, paper[1] - _MARGIN - _FOOT_HEIGHT
        title = Box(_MARGIN, _MARGIN, width, _TITLE_HEIGHT)
        answer = Box(_MARGIN, _MARGIN + _TITLE_HEIGHT, width, _ANSWER_HEIGHT)
        top = answer.top + answer.height
        texts = {
            "title": _fitted(self.title, title, 18, is_bold=True),
            "answer": _fitted(self.answer, answer, 11),
            "method": _fitted("\n".join(self.method), Box(_MARGIN, foot + 2, width, 17), 8),
            "crs": _fitted(f"CRS: {self.crs_name}", Box(_MARGIN, foot + 19, width - 34, 5), 8),
            "date": _fitted(self.date, Box(_MARGIN + width - 20, foot + 19, 20, 5), 8),
        }
        room = Box(_MARGIN, top, width, foot - top)
        return self.beside_legend(paper, room)._replace(texts=texts)

    def arranged(self, paper: str) -> Arrangement:
        """Upright or across, whichever shows the map larger."""
        short, long = PAPERS[paper]
        plans = self._on((short, long)), self._on((long, short))
        return min(plans, key=lambda plan: (plan.extent[2] - plan.extent[0]) / plan.map.width)
