"""Normal observations that stand in for those that are not, so that every engine can take them.

A value on a limit says only on which side the normal variable lies. Expectation propagation (Minka
2001) gives it the value and the added noise that leave the same mean and variance there, given what
the other samples predict. A doubtful measurement keeps its value, and gets the added noise that
leaves it the pull that it has under heavy-tailed noise.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from ..covariance.covariance import Covariance
from ..engines.data import PseudoObservations
from ..engines.neighbourhoods import Neighbourhoods
from ..observations.observations import Observations
from ..observations.value_limits import Limits
from ..runtime.job import advance
from .censoring import hazard
from .quick_trend import QuickTrend

_NEIGHBORS = 24
_ROUNDS, _SETTLED = 30, 0.02  # the last change is in sd
_DAMPING = 0.6
_LEAST_INFORMATION = 1e-4
# Fewer values on a limit than this share hardly bend a fit, and are taken as they stand.
_LEAST_MASS = 0.005
# One measurement in thirty is bad. Its variance is one of these multiples of the held-out one, and
# each is a third as likely as the one before, as in the tails of Cauchy's distribution.
_BAD_SHARE, _BAD_FACTORS = 1 / 30, 10.0 ** np.arange(1, 9)
_DOUBTFUL = 2.0  # in sd; within this, hardly any weight is lost


def sides_of(data: Observations, limits: Limits) -> np.ndarray:
    """As `Observations.sides`, with the values that pile on a limit."""
    on_limit = np.where(data.censored, 0, limits.sides(data.values))
    between = data.values[(on_limit == 0) & ~data.censored]
    # Without values between the limits, nothing would set the scale.
    is_mass = np.abs(on_limit).mean() >= _LEAST_MASS and len(np.unique(between[:10_000])) > 1
    return data.sides + on_limit * is_mass


class Readings(NamedTuple):
    """What the samples say on the transformed scale. Where `sides` is not 0, that is a bound.

    With `doubts_all`, any measurement may be a bad one.
    """

    data: PseudoObservations
    sides: np.ndarray
    doubts_all: bool = False

    @property
    def are_normal(self) -> bool:
        return not (self.doubts_all or self.sides.any())

    def downweighted(self, covariance: Covariance) -> PseudoObservations:
        """With the noise of the doubtful measurements, and the bounds left for imputation."""
        if not self.doubts_all:
            return self.data
        noise = Propagation(self).settled(covariance).added_noise
        return self.data.with_added_noise(np.where(self.sides, self.data.added_noise, noise))


def _site(
    mean: np.ndarray, variance: np.ndarray, bound: np.ndarray, sides: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The value and the variance that tell a normal variable as much as lying past the bound."""
    sd = np.sqrt(variance)
    room = (sides * (mean - bound) / sd).clip(-30.0)
    ratio = hazard(room)
    information = (ratio * (ratio + room)).clip(_LEAST_INFORMATION, 1 - _LEAST_INFORMATION)
    value = np.where(room > -30, mean + sides * sd * ratio / information, bound)
    return value, variance * (1 - information) / information


def _noise_of_doubt(errors: np.ndarray, variance: np.ndarray) -> np.ndarray:
    factors = np.append(1.0, _BAD_FACTORS)[:, None]
    probabilities = np.append(
        1 - _BAD_SHARE, _BAD_SHARE * _BAD_FACTORS**-0.5 / (_BAD_FACTORS**-0.5).sum()
    )
    logs = np.log(probabilities)[:, None] - 0.5 * (np.log(factors) + errors**2 / variance / factors)
    pull = (special.softmax(logs, axis=0) / factors).sum(axis=0)
    return np.where(errors**2 > _DOUBTFUL**2 * variance, variance * (1 / pull - 1), 0.0)


class Propagation:
    """Each call of `settled` goes on from the last."""

    def __init__(self, readings: Readings) -> None:
        self._readings, data = readings, readings.data
        self._values, self._added = data.values[:, 0].copy(), np.zeros(len(data.points))
        self._trend: QuickTrend | None = None

    @property
    def observations(self) -> PseudoObservations:
        data = self._readings.data
        return data._replace(values=self._values[:, None].copy()).with_added_noise(
            data.added_noise + self._added
        )

    def settled(self, covariance: Covariance, rounds: int = _ROUNDS) -> PseudoObservations:
        data, sides, doubts_all = self._readings
        if self._readings.are_normal:
            return data
        covariance = covariance.frozen().floored()
        if self._trend is None:
            self._trend = QuickTrend(data)
            self._added[sides != 0] = covariance.sill
            self._values += sides * np.sqrt(covariance.sill)
        rows = np.flatnonzero(doubts_all | (sides != 0))
        near = Neighbourhoods(covariance, data.points, rows, _NEIGHBORS)
        own, before = covariance.nugget + data.added_noise, np.full(len(sides), np.inf)
        for number in range(rounds):
            advance(number / rounds)
            fitted = self._trend.at_samples(covariance, self.observations)
            found = near.kriged(covariance, self._values - fitted.trend, own + self._added)
            mean, variance = fitted.trend[rows, None] + found.mean, found.variance + own[rows, None]
            shift, more = fitted.without_own(
                rows, self._values[rows, None] - mean, variance + self._added[rows, None]
            )
            mean, variance = (mean + shift)[:, 0], (variance + more)[:, 0]
            self._update(rows, mean, variance, own[rows])
            changes, before[rows] = (mean - before[rows]) ** 2 / variance, mean
            if changes.mean() < _SETTLED**2:
                break
            if doubts_all and number == 0:  # the rest agree with their neighbours
                is_open = (sides[rows] != 0) | (self._added[rows] > 0)
                if not is_open.any():
                    break
                near, rows = near.take(is_open), rows[is_open]
        return self.observations

    def _update(
        self, rows: np.ndarray, mean: np.ndarray, variance: np.ndarray, own: np.ndarray
    ) -> None:
        """All at once, and so only part of the way: neighbours would overshoot together."""
        sides, read = self._readings.sides[rows], self._readings.data.values[rows, 0]
        values, added = _site(mean, variance, read, sides)
        old, new = (1 - _DAMPING) / (own + self._added[rows]), _DAMPING / (own + added)
        doubt = variance + _noise_of_doubt(read - mean, variance)
        doubt = (variance + self._added[rows]) ** (1 - _DAMPING) * doubt**_DAMPING - variance
        self._values[rows] = np.where(
            sides, (old * self._values[rows] + new * values) / (old + new), read
        )
        self._added[rows] = np.where(
            sides, np.maximum(1 / (old + new) - own, 0.0), doubt * (doubt > 0.01 * variance)
        )
