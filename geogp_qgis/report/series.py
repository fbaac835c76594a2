"""The overview of several maps: those of a series, or of several fields."""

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
    frame: Frame
    answer: str
    report: str
    samples: int
    scores: Scores | None
    warnings: int


def _row(entry: Entry) -> list[object]:
    scores = [getattr(entry.scores, name, None) for name in ("rmse", "r2", "coverage")]
    return [Hyperlink(entry.mean.title, entry.report), entry.samples, *scores, entry.warnings]


def overview(title: str, kind: str, entries: list[Entry], command: str) -> str:
    """`kind` says what tells the maps apart."""
    page = Page(title)
    for entry in entries:
        page.text(entry.answer)
    page.heading("Means")
    height = plots.map_height(entries[0].mean.image, _COLUMNS)
    for start in range(0, len(entries), _MAPS_IN_A_PICTURE):
        some = entries[start : start + _MAPS_IN_A_PICTURE]
        panels = [partial(draw, entry.mean, entry.frame, None) for entry in some]
        page.picture(plots.figure(panels, _COLUMNS, height), "The means")
    if len({entry.frame.grid for entry in entries}) == 1:
        describe_grid(page, entries[0].frame.grid)
    page.heading("Checks")
    page.text("Each map has its own model. Its report says how far to trust it.")
    header = [kind, "Samples", "RMSE", "R\N{SUPERSCRIPT TWO}", "Coverage", "Warnings"]
    page.table(header, map(_row, entries))
    return page.finish(command)
