"""Columns of dates: date fields, a spreadsheet's dates, and text."""

from __future__ import annotations

from collections import Counter
from itertools import islice

import numpy as np

from .. import dates
from ..errors import GeoGPError
from ..runtime import inform, warn
from .numbers import is_blank, quoted

_TRIED_CELLS = 50


def holds_dates(column: np.ndarray) -> bool:
    """Whether most of its first cells are meant as dates, clearly or not."""
    if column.dtype.kind not in "OU":
        return column.dtype.kind == "M"
    cells = list(islice((cell for cell in column if not is_blank(cell)), _TRIED_CELLS))
    count = sum(bool(dates.readings(cell)) or dates.has_short_year(cell) for cell in cells)
    return 2 * count > len(cells)


def _unclear(name: str, cell: object, fault: str) -> GeoGPError:
    return GeoGPError(
        f"'{name}' holds '{cell}', {fault}. Write the dates as year-month-day, such as 2021-06-01."
    )


def read_dates(column: np.ndarray, name: str) -> np.ndarray:
    """Days since 1970, with NaN for a cell that is no date."""
    if column.dtype.kind == "M":
        return (column - np.datetime64("1970-01-01")) / np.timedelta64(1, "D")
    cells = column.tolist()
    counts = Counter(cells)
    readings = {cell: dates.readings(cell) for cell in counts if not is_blank(cell)}
    for cell in filter(dates.has_short_year, readings):
        raise _unclear(name, cell, "in which any part could be the year")
    proofs = {next(iter(own)): cell for cell, own in readings.items() if len(own) == 1}
    unclear = [cell for cell, own in readings.items() if len(set(own.values())) > 1]
    if len(proofs) > 1:
        raise _unclear(name, proofs[dates.DAY_FIRST], f"but also '{proofs[dates.MONTH_FIRST]}'")
    if unclear and not proofs:
        raise _unclear(name, unclear[0], "in which either the day or the month could be first")
    order = next(iter(proofs), dates.DAY_FIRST)
    if unclear:
        inform(f"The dates of '{name}' are {order}, as '{proofs[order]}' shows.")
    others = Counter({str(cell): counts[cell] for cell, own in readings.items() if not own})
    if others:
        warn(
            f"{sum(others.values()):,} cells of '{name}' are not dates, and count as missing: "
            f"{quoted(others)}."
        )
    days = {cell: own[order].start for cell, own in readings.items() if own}
    return np.array([days.get(cell, np.nan) for cell in cells], dtype=float)
