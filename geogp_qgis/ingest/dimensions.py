"""Extra inputs that are dates: that the samples, the targets and the map agree on them."""

from __future__ import annotations

import numpy as np

from ..errors import GeoGPError
from ..geo.layers import PointLayer
from ..io.reading.date_columns import SPREADSHEET_DAYS_BEFORE_1970, holds_dates
from ..options import dates
from ..runtime.job import inform, warn


def _no_dates(name: str, layer: PointLayer, other: str) -> GeoGPError:
    return GeoGPError(
        f"'{name}' of {layer.name} holds numbers, but {other}. Use dates for both, written as "
        "2021-06-01 or formatted as dates, or numbers for both."
    )


def check_alike(name: str, samples: PointLayer, other: PointLayer) -> None:
    are_dates = [holds_dates(layer.column(name)) for layer in (samples, other)]
    if are_dates == [False, True]:
        raise _no_dates(name, samples, f"that of {other.name} holds dates")
    if are_dates == [True, False]:
        warn(f"'{name}' of {other.name} holds no dates, and is taken as days since 1970.")


def warn_of_packed_dates(name: str, values: np.ndarray) -> None:
    years, months, days = values // 10_000, values // 100 % 100, values % 100
    is_date = (np.abs(years - 2000) <= 100) & (np.abs(months - 6.5) < 6) & (np.abs(days - 16) <= 15)
    if (is_date & (values % 1 == 0)).all():
        warn(
            f"'{name}' looks like dates written as numbers ({values[0]:.0f}). It is used as "
            "numbers, in which months lie too far apart. Write it as 2021-06-01."
        )


def check_slice(name: str, value: float, layer: PointLayer, sampled: np.ndarray) -> None:
    """For a map at this value of an extra input."""
    is_dated = holds_dates(layer.column(name))
    if isinstance(value, dates.Day) and not is_dated:
        serial = f"in a spreadsheet's count, day {value + SPREADSHEET_DAYS_BEFORE_1970:.10g}"
        raise _no_dates(name, layer, f"the option dimension_value is the date {value} ({serial})")
    low, high = float(sampled.min()), float(sampled.max())
    span = " to ".join(map(dates.as_text if is_dated else "{:g}".format, (low, high)))
    shown = f"{value:g} days since 1970" if is_dated else f"{value:g}"
    shown = str(value) if isinstance(value, dates.Day) else shown
    if max(low - value, value - high) > high - low:
        warn(f"The map is for {name} = {shown}, far outside the samples' {span}.")
    else:
        inform(f"The map is for {name} = {shown}; the samples span {span}.")
