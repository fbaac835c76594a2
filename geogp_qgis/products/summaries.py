"""What is reported of a predictive distribution, and under which titles."""

from __future__ import annotations

from collections.abc import Container

import numpy as np

from ..ingest.exceedances import concern
from ..observations.distribution import Distribution
from ..options import Options

IN_THE_VALUES_UNITS = ("observed", "mean", "median", "lower", "upper", "reference")
_HALF_TURN = 179.99  # so that the two bounds stay apart


def probability_beyond(predicted: Distribution, options: Options) -> np.ndarray:
    probability = predicted.shortfall if options.below else predicted.exceedance
    return probability(options.threshold or 0.0)


def titles(options: Options) -> dict[str, str]:
    level = f"{100 * options.confidence:g}%"
    found = {
        "mean": "mean",
        "sd": "standard deviation",
        "lower": f"lower {level} bound",
        "upper": f"upper {level} bound",
    }
    if options.threshold is not None:
        found["exceedance"] = f"probability {concern(options)}"
    if options.median:
        found["median"] = "median"
    return found


def as_bearings(columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """From 0 to 360. An interval runs clockwise from lower to upper, and is at most a turn."""
    found = dict(columns)
    for name in columns.keys() & {"lower", "upper"}:
        found[name] = columns[name].clip(columns["mean"] - _HALF_TURN, columns["mean"] + _HALF_TURN)
    return {
        name: column % 360 if name in IN_THE_VALUES_UNITS else column
        for name, column in found.items()
    }


def summaries(
    predicted: Distribution,
    options: Options,
    wanted: Container[str] | None = None,
    is_circular: bool = False,
) -> dict[str, np.ndarray]:
    """The mean and sd, and of the dearer figures those that are `wanted`, or all."""
    columns, tail = {"mean": predicted.mean, "sd": predicted.sd}, (1 - options.confidence) / 2
    wanted = titles(options) if wanted is None else wanted
    for name, level in (("lower", tail), ("upper", 1 - tail), ("median", 0.5)):
        if name in wanted:
            columns[name] = predicted.quantile(level)
    if options.threshold is not None and "exceedance" in wanted:
        columns["exceedance"] = probability_beyond(predicted, options)
    return as_bearings(columns) if is_circular else columns
