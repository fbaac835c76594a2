"""Whether the means under a transform add up to the samples, and what makes them do so."""

from __future__ import annotations

from typing import Callable

import numpy as np

from ..model.corrections import LocalVariance
from ..model.model import Model
from ..model.trend import Trend
from ..observations.likelihoods.likelihood import Tail
from ..observations.observations import Observations
from .leave_one_out import LeaveOneOut
from .local_variance import LocalErrors
from .pseudo_observations import LatentSamples

_HIGHEST, _OTHERS = 1000, 3000
# A model's mean is the steadier estimate, so it is only brought this near to the samples'.
_NEAR_ENOUGH, _NEAR_ENOUGH_ABOVE = 0.92, 1.1
_MOST_SHARE = 0.02
# Of the samples' mean: where the held-out means, and the mean far from any sample, have exploded.
_MOST_RATIO, _MOST_GROWTH = 1.2, 3.0
_AMOUNT_SPREAD = 3.0  # from its 5th percentile to its 95th
_MOST_OF_SUM = 1 / 3
_HALVINGS = 14


def _strata(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rows, and weights that sum to 1. The highest may hold most of the sum, so they are all in."""
    count = len(values)
    if count <= _HIGHEST + _OTHERS:
        return np.arange(count), np.full(count, 1 / count)
    order = np.argsort(values, kind="stable")
    others = order[((np.arange(_OTHERS) + 0.5) * (count - _HIGHEST) / _OTHERS).astype(int)]
    weights = np.repeat([(count - _HIGHEST) / _OTHERS, 1.0], [_OTHERS, _HIGHEST])
    return np.append(others, order[-_HIGHEST:]), weights / count


def counted_values(left_out: LeaveOneOut) -> tuple[np.ndarray, float]:
    """The values that the surface is to average to, and what share of the sum they lack.

    In pH, a value of 65 is no part of a tail. In a skewed amount, spatial outliers may well be. But
    one that dwarfs all the rest would lift the whole map on no other evidence, and counts as the
    next.
    """
    model = left_out.model
    spatial_outliers = left_out.spatial_outliers
    values = left_out.data.values.copy()
    total, (second, top) = values.sum(), np.argpartition(values, -2)[-2:]
    low, high = np.quantile(np.delete(values, spatial_outliers.rows), [0.05, 0.95])
    is_amount = model.transform.name != "none" and high > _AMOUNT_SPREAD * low >= 0
    if model.likelihood.outliers != "keep" or not is_amount:
        values[spatial_outliers.rows] = spatial_outliers.usual
    elif top in spatial_outliers.rows and values[top] > _MOST_OF_SUM * total:
        values[top] = values[second]
    return values, float(1 - values.sum() / total) if low >= 0 and total > 0 else 0.0


class Totals:
    """`ratio` is the average of the predicted means over that of the samples."""

    def __init__(self, left_out: LeaveOneOut, local_variance: LocalVariance | None = None) -> None:
        model, data = left_out.model, left_out.data
        self._link, self._origin = model.likelihood.link, model.limits.origin
        values = counted_values(left_out)[0]
        rows, self._weights = _strata(values)
        predicted = left_out.predicted(rows)
        self._centres = left_out.offset + predicted.mean[:, 0]
        self._variances = predicted.variance[:, 0]
        scores = left_out.scores(rows, predicted)[0][:, 0]
        expected = self._link.inverse(self._centres + scores * np.sqrt(self._variances))
        self._values = np.where(data.censored[rows], expected, values[rows])
        self._observed = self._weights @ self._values - self._origin
        # Where values of both signs cancel, a ratio of sums means nothing.
        has_sum = self._observed > 0.9 * self._weights @ np.abs(self._values - self._origin)
        self.ratio = self._ratio(self._centres, self._variances) if has_sum else 1.0
        if self.ratio >= _NEAR_ENOUGH:
            return
        # The local variance may be larger. And a held-out hot spot is missed, yet the map has it
        # if its samples bear each other out. So only what is lacking in both views is made up.
        factors = (
            LocalErrors(left_out).held_out(local_variance, data, rows) if local_variance else 1.0
        )
        views = [
            (left_out.offset + view.mean[:, 0], view.variance[:, 0] * factors)
            for view in (predicted, left_out.between(rows))
        ]
        self._centres, self._variances = max(views, key=lambda view: self._ratio(*view))
        self.ratio = min(self._ratio(self._centres, self._variances), 1.0)

    def _ratio(self, centres: np.ndarray, variances: np.ndarray) -> float:
        means = self._link.moments(centres, variances)[0]
        return float((self._weights @ means - self._origin) / self._observed)

    def tail(self) -> Tail | None:
        """As rare as the values that make up the shortfall, and as high as that then needs."""
        if self.ratio >= _NEAR_ENOUGH:
            return None
        ordinary = self._link.inverse(self._centres + 2 * np.sqrt(self._variances))
        excess = np.maximum(self._values - ordinary, 0.0)
        share = (self._weights @ excess) ** 2 / max(self._weights @ excess**2, 1e-300)
        share = float(min(share or _MOST_SHARE, _MOST_SHARE))
        wanted = (_NEAR_ENOUGH - (1 - share) * self.ratio) / share
        lowest = float(self._centres.min())
        rise = self._least(
            lambda step: (
                self._ratio(Tail(share, lowest + step).centres(self._centres), self._variances)
                >= wanted
            )
        )
        return None if rise is None else Tail(share, lowest + rise)

    def bias(self) -> float:
        """By how much all predictions must fall, on the transformed scale."""
        if self.ratio <= _NEAR_ENOUGH_ABOVE:
            return 0.0
        return (
            self._least(
                lambda step: (
                    self._ratio(self._centres - step, self._variances) <= _NEAR_ENOUGH_ABOVE
                )
            )
            or 0.0
        )

    def _least(self, suffices: Callable[[float], bool]) -> float | None:
        """The least positive step that `suffices`; None if a limit is in the way."""
        low, sd = 0.0, float(np.sqrt(self._variances.mean()))
        high = next((sd * 2**n for n in range(30) if suffices(sd * 2**n)), None)
        if high is None:
            return None
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            low, high = (low, middle) if suffices(middle) else (middle, high)
        return high


def explodes(model: Model, data: Observations, trend: Trend, is_strict: bool) -> bool:
    """Whether its transform makes the mean too high: far from the samples, or even among them."""
    if model.transform.name == "none":
        return False
    left_out = LeaveOneOut(LatentSamples(model, data, trend))
    if model.transform.name != "logit":
        latent, values = left_out.offset + left_out.readings.data.values[:, 0], data.values
        origin = min(values.min(), 0.0)
        variances = np.array([latent.var(), min(model.covariance.sill, 100 * latent.var())])
        far = model.transform.moments(np.full(2, latent.mean()), variances)[0] - origin
        if (far > _MOST_GROWTH * (np.array([values.mean(), values.max()]) - origin)).any():
            return True
    return is_strict and Totals(left_out).ratio > _MOST_RATIO
