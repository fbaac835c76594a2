"""The samples that are beyond a threshold."""

from __future__ import annotations

import numpy as np

from ..observations.observations import Observations
from ..options import Options
from ..runtime.job import inform, warn

_FAR = 10.0  # times the values' range, or the least of them


def threshold_text(options: Options, data: Observations | None = None) -> str:
    """With the unit of any `data`."""
    return f"{options.threshold:.10g} {data.value_unit if data else ''}".strip()


def concern(options: Options, data: Observations | None = None) -> str:
    """The side of the threshold that matters, such as "above 500"."""
    return f"{'below' if options.below else 'above'} {threshold_text(options, data)}"


def excess_over(data: Observations, options: Options) -> np.ndarray:
    """How far each value is on the side of concern."""
    return (data.values - (options.threshold or 0.0)) * (-1 if options.below else 1)


def rows_beyond(data: Observations, options: Options) -> np.ndarray:
    """The farthest first. One that is beyond a limit counts if the limit proves it."""
    excess, side = excess_over(data, options), -1 if options.below else 1
    rows = np.flatnonzero(np.where(data.censored, (data.sides == side) & (excess >= 0), excess > 0))
    return rows[np.argsort(-excess[rows], kind="stable")]


def exceedances_in_words(data: Observations, options: Options) -> list[str]:
    if options.threshold is None:
        return []
    rows, side = rows_beyond(data, options), concern(options)
    lines = [
        f"Samples {side}: {len(rows):,} of {len(data):,}. They are {data.named(rows)}."
        if len(rows)
        else f"None of the {len(data):,} samples was measured {side}."
    ]
    is_open = data.censored & (
        (excess_over(data, options) > 0) | ((data.sides > 0) != options.below)
    )
    is_open[rows] = False
    if count := int(is_open.sum()):
        lines.append(f"{count:,} non-detects or over-range values may be {side}, or not.")
    return lines


def remark_on_threshold(data: Observations, options: Options) -> None:
    if (threshold := options.threshold) is None:
        return
    for line in exceedances_in_words(data, options):
        inform(line)
    low, high = data.values.min(), data.values.max()
    is_far = max(threshold - high, low - threshold) > _FAR * (high - low or abs(high)) > 0
    if is_far or 0 < _FAR * threshold < low:
        warn(
            f"The threshold {threshold:.10g} is far outside the values of '{data.name}', which run "
            f"from {low:.4g} to {high:.4g}. Check that both are in the same unit."
        )
