"""Two tables beside each other on one sheet, whose rows have nothing to do with each other."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ...errors import GeoGPError
from ...geo.layers import PointLayer
from ...runtime.job import warn
from .coordinate_columns import find_coordinates
from .labels import text_labels
from .numbers import is_number

_EXAMINED_ROWS, _MOST_SEAMS = 5000, 20
# What GeoGP, pandas and GDAL call a column that has no name, or the name of another.
_NAMELESS = re.compile(r"(column|unnamed: |field_?)\d+", re.I)
_REPEAT_MARK = re.compile(r"[._]?\d+$")


def _texts(column: np.ndarray) -> np.ndarray:
    names, codes, _ = text_labels(column)
    return np.array([*(name.casefold() for name in names), ""], dtype=object)[codes]


def _seams(layer: PointLayer, fields: Sequence[str]) -> list[int]:
    """The columns between a field and the coordinates at which a second table may begin."""
    names, pair = list(layer.fields), layer.coordinate_fields
    with suppress(GeoGPError):
        pair = pair or (find_coordinates(names, None, None, True, layer.name) or ())[:2]
    if not pair or "1" in layer.aliases:
        return []
    ends = [
        names.index(pair[0]),
        *(names.index(layer.named(field)) for field in fields if layer.has(field)),
    ]
    found = [
        index
        for index in range(min(ends) + 1, max(ends) + 1)
        if _NAMELESS.fullmatch(names[index]) or names[index] in (names[0], f"{names[0]}.1")
    ]
    return found[:_MOST_SEAMS]


def _key(
    names: list[str], cells: list[np.ndarray], seam: int, start: int
) -> tuple[int, int] | None:
    """The first pair of columns, one on each side, that name the same things."""
    stems = [_REPEAT_MARK.sub("", name).casefold() for name in names]
    lefts = {stems[n]: n for n in reversed(range(seam)) if not _NAMELESS.fullmatch(names[n])}
    alike = [(lefts[stems[n]], n) for n in range(start, len(names)) if stems[n] in lefts]
    for left, right in sorted({(0, start), *alike}):
        first_cells, other = set(cells[left]) - {""}, set(cells[right]) - {""}
        is_named = stems[left] == stems[right] or not all(map(is_number, first_cells))
        if is_named and 2 * len(first_cells & other) > max(2, min(len(first_cells), len(other))):
            return left, right
    return None


def _depth(columns: list[np.ndarray]) -> int:
    return max(np.flatnonzero(column != "").max(initial=-1) for column in columns) + 1


def check_one_table(layer: PointLayer, fields: Sequence[str]) -> None:
    """Stops if `fields` belong to another table than the coordinates, and warns if they may."""
    seams, names = _seams(layer, fields), list(layer.fields)
    rows = np.arange(min(len(layer), _EXAMINED_ROWS) if seams else 0)
    columns = list(layer.whole_rows(rows).values()) if len(rows) else []
    cells = list(map(_texts, columns))
    for seam in seams if len(cells) == len(names) else ():
        is_gap = not (cells[seam] != "").any()
        start = next((n for n in range(seam, len(names)) if (cells[n] != "").any()), None)
        if start is None or (not is_gap and _NAMELESS.fullmatch(names[seam])):
            continue
        cause = ""
        if key := _key(names, cells, seam, start):
            left, right = key
            are_filled = (cells[left] != "") & (cells[right] != "")
            found = np.flatnonzero(are_filled & (cells[left] != cells[right]))
            if not len(found):
                continue
            cause = (
                f"in row {layer.number(found[:1])[0]}, '{names[left]}' is "
                f"{columns[left][found[0]]} on the left and {columns[right][found[0]]} on the right"
            )
        elif is_gap and _depth(cells[:seam]) != _depth(cells[start:]):
            cause = "an empty column parts them, and they differ in length"
        if cause:
            raise GeoGPError(
                f"{layer.name} holds two tables side by side: {cause}. Their rows would be paired "
                "wrongly. Join them into one table, with each sample's coordinates in its row."
            )
        if is_gap:
            warn(
                f"In {layer.name}, an empty column parts the values from the coordinates. They are "
                "paired by row; if they are two tables, join them first."
            )
