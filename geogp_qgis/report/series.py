"""The overview of a series of maps."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

from ..geo.grid import Frame
from ..validation.scores import Scores
from . import plots
from .interpolation import Picture, describe_grid, draw
from .page import Hyperlink, Page

_COLUMNS, _MAPS_IN_A_PICTURE = 3, 24


class Entry(NamedTuple):
    """`report` is the path of the map's own page, from the overview."""

    mean: Picture
    report: str
    samples: int
    scores: Scores | None
    warnings: int


def _row(entry: Entry) -> list[object]:
    scores = [getattr(entry.scores, name, None) for name in ("rmse", "r2", "coverage")]
    return [Hyperlink(entry.mean.title, entry.report), entry.samples, *scores, entry.warnings]


def series_report(field: str, by: str, entries: list[Entry], frame: Frame, command: str) -> str:
    page = Page(f"Maps of {field}, by {by}")
    page.heading("Means")
    height = plots.map_height(entries[0].mean.image, _COLUMNS)
    for start in range(0, len(entries), _MAPS_IN_A_PICTURE):
        some = entries[start : start + _MAPS_IN_A_PICTURE]
        panels = [partial(draw, entry.mean, frame, None) for entry in some]
        page.picture(plots.figure(panels, _COLUMNS, height), "The means")
    describe_grid(page, frame.grid)
    page.heading("Checks")
    page.text("Each map has its own model. Its report says how far to trust it.")
    page.table(
        [by, "Samples", "RMSE", "R\N{SUPERSCRIPT TWO}", "Coverage", "Warnings"], map(_row, entries)
    )
    return page.finish(command)
