"""Whether the means under a transform add up to the samples, and a tail for what they lack."""

from __future__ import annotations

import numpy as np

from ..model.corrections import Tail, Unevenness
from ..model.dataset import Dataset
from ..model.model import Model
from ..model.trend import Trend
from .held_out import Evidence
from .local_scale import LocalErrors

_HIGHEST, _OTHERS = 1000, 3000
# A model's mean is the steadier estimate, so it is only brought this near to the samples'.
_NEAR_ENOUGH = 0.92
_MOST_SHARE = 0.02
# Of the samples' mean: where the held-out means, and the mean far from any sample, have exploded.
_MOST_RATIO, _MOST_GROWTH = 1.2, 3.0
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


def is_amount(values: np.ndarray) -> bool:
    """Whether they spread over a factor of three. In pH, a value of 65 is no part of a tail."""
    low, high = np.quantile(values, [0.05, 0.95])
    return bool(high > 3 * low >= 0)


class Totals:
    """`ratio` is the average of the held-out means over that of the samples.

    Gross values count in an amount, but the largest only as the next: one gives no rate.
    """

    def __init__(self, evidence: Evidence, unevenness: Unevenness | None = None) -> None:
        model, data, gross = evidence.model, evidence.data, evidence.gross
        self._link, self._origin = model.link, min(model.limits.minimum, 0.0)
        self._origin = self._origin if np.isfinite(self._origin) else 0.0
        values = data.values.copy()
        if model.outliers == "keep" and is_amount(np.delete(values, gross.rows)):
            values[gross.rows] = np.minimum(values[gross.rows], np.partition(values, -2)[-2])
        else:
            values[gross.rows] = gross.usual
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
        self.ratio = self._ratio(self._centres, self._variances) if self._observed > 0 else 1.0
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

        def is_low(level: float) -> bool:
            return self._ratio(Tail(share, level).centres(self._centres), self._variances) < wanted

        low, step = float(self._centres.min()), float(np.sqrt(self._variances.mean()))
        high = next((low + step * 2**n for n in range(30) if not is_low(low + step * 2**n)), None)
        if high is None:  # a maximum is in the way
            return None
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            low, high = (middle, high) if is_low(middle) else (low, middle)
        return Tail(share, high)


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
