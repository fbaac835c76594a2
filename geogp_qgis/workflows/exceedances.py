"""The samples that are beyond a threshold, and the guard that keeps a model from clearing them."""

from __future__ import annotations

import numpy as np
from scipy import special

from ..model.dataset import Dataset
from ..options import Options
from ..prediction.predictor import Predictor
from ..runtime import inform, muted, stage, warn
from .summaries import chance_beyond, concern

_FAR = 10.0  # times the values' range, or the least of them
_MOST_PREDICTED = 20_000


def _excess(data: Dataset, options: Options) -> np.ndarray:
    """How far each value is on the side of concern."""
    return (data.values - (options.threshold or 0.0)) * (-1 if options.below else 1)


def rows_beyond(data: Dataset, options: Options) -> np.ndarray:
    """The farthest first. One that is beyond a limit counts if the limit proves it."""
    excess, side = _excess(data, options), -1 if options.below else 1
    rows = np.flatnonzero(np.where(data.censored, (data.sides == side) & (excess >= 0), excess > 0))
    return rows[np.argsort(-excess[rows], kind="stable")]


def in_words(data: Dataset, options: Options) -> list[str]:
    if options.threshold is None:
        return []
    rows, side = rows_beyond(data, options), concern(options)
    lines = [
        f"Samples {side}: {len(rows):,} of {len(data):,}. They are {data.named(rows)}."
        if len(rows)
        else f"None of the {len(data):,} samples was measured {side}."
    ]
    is_open = data.censored & ((_excess(data, options) > 0) | ((data.sides > 0) != options.below))
    is_open[rows] = False
    if count := int(is_open.sum()):
        lines.append(f"{count:,} non-detects or over-range values may be {side}, or not.")
    return lines


def remark_on_threshold(data: Dataset, options: Options) -> None:
    if (threshold := options.threshold) is None:
        return
    for line in in_words(data, options):
        inform(line)
    low, high = data.values.min(), data.values.max()
    is_far = max(threshold - high, low - threshold) > _FAR * (high - low or abs(high)) > 0
    if is_far or 0 < _FAR * threshold < low:
        warn(
            f"The threshold {threshold:.10g} is far outside the values of '{data.name}', which run "
            f"from {low:.4g} to {high:.4g}. Check that both are in the same unit."
        )


def clearing_chance(options: Options) -> float:
    """Ground with less chance than this is `within`."""
    return (1 - options.confidence) / 2


def _declared_noise(predictor: Predictor, data: Dataset, options: Options) -> np.ndarray:
    is_noise = np.zeros(len(data), dtype=bool)
    if data.errors is not None:
        is_noise = _excess(data, options) < -special.ndtri(clearing_chance(options)) * data.errors
    if predictor.model.outliers == "downweight":
        rows = predictor.design.evidence.downweighted()
        is_noise[rows if predictor.rows is None else predictor.rows[rows]] = True
    return is_noise


def unexplained(
    predictor: Predictor, data: Dataset, options: Options, cleared: np.ndarray, expected: float
) -> np.ndarray:
    """Those of the `cleared` rows, beyond the threshold on clear ground, that disprove the map.

    The map itself has `expected` such samples. Where that makes some certain, and there are no
    more than is likely, they are noise; so is the nugget, if the user maps the surface. Neither
    explains a value that the whole survey is unlikely to hold.
    """
    rows, doubt = (
        cleared[~_declared_noise(predictor, data, options)[cleared]],
        1 - options.confidence,
    )
    are_due = np.exp(-expected) < doubt < special.pdtrc(len(rows) - 1, expected)
    if not (len(rows) and (are_due or options.uncertainty == "surface")):
        return rows
    some = data.take(rows)
    with muted(), stage(1.0, 1.0):
        predicted = predictor.measure(some)
    log_chance = (predicted.log_below if options.below else predicted.log_above)(some.values)
    return rows[~(log_chance > np.log(doubt / len(data)))]


def tell_of_cleared(
    data: Dataset, options: Options, cleared: np.ndarray, disproving: np.ndarray, sequel: str = ""
) -> list[str]:
    """Warns of those that disprove the map. Gives what is said of the others."""
    side, noise = concern(options), cleared[~np.isin(cleared, disproving)]
    if len(disproving):
        warn(
            f"The model and the samples disagree. It clears the ground at {len(disproving):,} "
            f"samples that are {side}: {data.named(disproving)}. {sequel}Sample round them, or "
            "check them for errors."
        )
    return [
        f"{len(noise):,} samples that are {side} lie on cleared ground, as declared noise or the "
        f"size of the survey explains them: {data.named(noise)}."
    ] * bool(len(noise))


def check_against_samples(predictor: Predictor, data: Dataset, options: Options) -> None:
    """For a job that makes no map on which to look."""
    if options.threshold is None:
        return

    def chances(rows: np.ndarray) -> np.ndarray:
        with muted(), stage(0.0, 0.0):
            return chance_beyond(
                predictor.predict(data.points[rows], data.covariates[rows]), options
            )

    rows, least = rows_beyond(data, options), clearing_chance(options)
    if len(rows) and len(cleared := rows[chances(rows) < least]):
        step = 1 + len(data) // _MOST_PREDICTED
        some = chances(np.arange(0, len(data), step))
        disproving = unexplained(predictor, data, options, cleared, step * some[some < least].sum())
        for line in tell_of_cleared(data, options, cleared, disproving):
            inform(line)
