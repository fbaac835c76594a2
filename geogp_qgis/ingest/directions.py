"""Fields of directions: their check, and how to know one that was not declared."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from ..errors import GeoGPError
from ..observations.likelihoods.directional import around_their_mean
from ..observations.observations import Observations
from ..runtime.job import inform, warn

_NAMED = re.compile(
    r"direction|direcci|richtung|azim|bearing|aspect|heading|(?<![a-z])(w?dir|wd|winddir)(?![a-z])",
    re.I,
)
_LEAST_PILE = 0.1


def on_the_circle(data: Observations) -> Observations:
    if len(rows := data.rows_where((np.abs(data.values) > 360) | data.censored)):
        raise GeoGPError(
            f"Directions are degrees from -360 to 360, but '{data.name}' holds others: "
            f"{data.named(rows)}. Correct them, or give a code for calm as the option missing."
        )
    if len(data) and np.abs(data.values).max() <= 2 * np.pi:
        warn(f"'{data.name}' is taken as degrees. If it is in radians, convert it first.")
    inform(f"'{data.name}' is mapped on the circle, by the two components of each direction.")
    return replace(data, values=around_their_mean(data.values), is_circular=True)


def warn_if_directions(data: Observations) -> None:
    values = data.values
    start = -180 if values.min() < 0 else 0
    if values.min() < start or values.max() > start + 360 or np.ptp(values) <= 180:
        return
    quarters = np.histogram(values, start + 90 * np.arange(5))[0] / len(values)
    reaches_ends = np.ptp(values) > 330 and min(quarters[0], quarters[3]) >= _LEAST_PILE
    if _NAMED.search(data.name) or (
        reaches_ends and quarters[1:3].sum() < min(quarters[[0, 3]]) / 2
    ):
        warn(
            f"'{data.name}' looks like a direction, and is mapped as a plain number, in which 359 "
            "and 1 lie far apart. If it is one, set the option circular."
        )
