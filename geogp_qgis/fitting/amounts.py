"""Whether the means under a transform add up to the samples, and what makes them do so."""

from __future__ import annotations

from typing import Callable

import numpy as np

from ..model.corrections import Tail, Unevenness
from ..model.dataset import Dataset
from ..model.model import Model
from ..model.trend import Trend
from .held_out import Evidence
from .local_scale import LocalErrors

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


def counted_values(evidence: Evidence) -> tuple[np.ndarray, float]:
    """The values that the surface is to average to, and what share of the sum they lack.

    In pH, a value of 65 is no part of a tail. In a skewed amount, gross values may well be. But one
    that dwarfs all the rest would lift the whole map on no other evidence, and counts as the next.
    """
    model, gross, values = evidence.model, evidence.gross, evidence.data.values.copy()
    total, (second, top) = values.sum(), np.argpartition(values, -2)[-2:]
    low, high = np.quantile(np.delete(values, gross.rows), [0.05, 0.95])
    is_amount = model.transform.name != "none" and high > _AMOUNT_SPREAD * low >= 0
    if model.outliers != "keep" or not is_amount:
        values[gross.rows] = gross.usual
    elif top in gross.rows and values[top] > _MOST_OF_SUM * total:
        values[top] = values[second]
    return values, float(1 - values.sum() / total) if low >= 0 and total > 0 else 0.0


class Totals:
    """`ratio` is the average of the predicted means over that of the samples."""

    def __init__(self, evidence: Evidence, unevenness: Unevenness | None = None) -> None:
        model, data = evidence.model, evidence.data
        self._link, self._origin = model.link, model.limits.origin
        values = counted_values(evidence)[0]
        rows, self._weights = _strata(values)
        predicted = evidence.predicted(rows)
        self._centres, self._variances = (
            evidence.offset + predicted.mean[:, 0],
            predicted.variance[:, 0],
        )
        scores = evidence.scores(rows, predicted)[0][:, 0]
        expected = self._link.inverse(self._centres + scores * np.sqrt(self._variances))
        self._values = np.where(data.censored[rows], expected, values[rows])
        self._observed = self._weights @ self._values - self._origin
        # Where values of both signs cancel, a ratio of sums means nothing.
        has_sum = self._observed > 0.9 * self._weights @ np.abs(self._values - self._origin)
        self.ratio = self._ratio(self._centres, self._variances) if has_sum else 1.0
        if self.ratio >= _NEAR_ENOUGH:
            return
        # Wild ground has its larger variance. And a held-out hot spot is missed, yet the map has it
        # if its samples bear each other out. So only what is lacking in both views is made up.
        factors = LocalErrors(evidence).held_out(unevenness, data, rows) if unevenness else 1.0
        views = [
            (evidence.offset + own.mean[:, 0], own.variance[:, 0] * factors)
            for own in (predicted, evidence.between(rows))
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
            lambda own: (
                self._ratio(Tail(share, lowest + own).centres(self._centres), self._variances)
                >= wanted
            )
        )
        return None if rise is None else Tail(share, lowest + rise)

    def lowering(self) -> float:
        """By how much all predictions must fall, on the transformed scale."""
        if self.ratio <= _NEAR_ENOUGH_ABOVE:
            return 0.0
        return (
            self._least(
                lambda own: self._ratio(self._centres - own, self._variances) <= _NEAR_ENOUGH_ABOVE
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


def explodes(model: Model, data: Dataset, trend: Trend, is_strict: bool) -> bool:
    """Whether its transform makes the mean too high: far from the samples, or even among them."""
    if model.transform.name in ("none", "probit"):
        return False
    evidence = Evidence(model, data, trend)
    if model.transform.name != "logit":
        latent, values = evidence.offset + evidence.readings.data.values[:, 0], data.values
        origin = min(values.min(), 0.0)
        variances = np.array([latent.var(), min(model.covariance.sill, 100 * latent.var())])
        far = model.transform.moments(np.full(2, latent.mean()), variances)[0] - origin
        if (far > _MOST_GROWTH * (np.array([values.mean(), values.max()]) - origin)).any():
            return True
    return is_strict and Totals(evidence).ratio > _MOST_RATIO
