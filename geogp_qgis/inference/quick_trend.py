"""The trend at the samples, by generalised least squares on a bounded random part of them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..covariance.covariance import Covariance
from ..engines import vecchia
from ..engines.data import PseudoObservations, TrendFit
from ..runtime.job import muted
from .estimation import Planner

# A polynomial needs few; the many columns of shrunk effects need more.
_POINTS, _POINTS_FOR_EFFECTS = 1500, 12_000
_MOST_LEVERAGE = 0.999


class AtSamples(NamedTuple):
    """`leverage` is the share of each sample's own error that shrunk effects have taken up."""

    fit: TrendFit
    trend: np.ndarray
    leverage: np.ndarray

    def without_own(
        self, rows: np.ndarray, errors: np.ndarray, variances: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """What to add to the means and variances (rows, k) of predictions of these samples, for the
        trend not to have seen them. `variances` are those of the `errors`.
        """
        growth = (self.leverage[rows] / (1 - self.leverage[rows]))[:, None]
        return -errors * growth, variances * growth


class QuickTrend:
    def __init__(self, data: PseudoObservations) -> None:
        count = _POINTS_FOR_EFFECTS if data.shrunk else _POINTS
        self._rows = np.sort(np.random.default_rng(0).permutation(len(data.points))[:count])
        self._planner = Planner(data.points[self._rows])

    def fit(self, covariance: Covariance, data: PseudoObservations) -> TrendFit:
        with muted():
            plan = self._planner.plan(covariance)
            return vecchia.fit_trend(covariance, data.take(self._rows), plan)

    def gram(self, covariance: Covariance, data: PseudoObservations) -> np.ndarray:
        with muted():
            return vecchia.gram(covariance, data.take(self._rows), self._planner.plan(covariance))

    def _with_errors(
        self, covariance: Covariance, data: PseudoObservations
    ) -> tuple[TrendFit, np.ndarray, np.ndarray]:
        """Also each sample's leverage, and its error from that trend and the other samples."""
        used, leverage = data.take(self._rows), np.zeros(len(data.points))
        with muted():
            solved, precision = vecchia.solve(covariance, used, self._planner.plan(covariance))
        terms = used.basis.shape[1]
        fit = TrendFit.from_gram(used.basis.T @ solved, terms, data.shrunk)
        leverage[self._rows] = (fit.variance(solved[:, :terms]) / precision).clip(0, _MOST_LEVERAGE)
        errors = np.zeros(data.values.shape)
        errors[self._rows] = (solved[:, terms:] - solved[:, :terms] @ fit.coefficients) / precision[
            :, None
        ]
        return fit, leverage, errors

    def at_samples(self, covariance: Covariance, data: PseudoObservations) -> AtSamples:
        if data.shrunk:
            fit, leverage, _ = self._with_errors(covariance, data)
        else:
            fit, leverage = self.fit(covariance, data), np.zeros(len(data.points))
        return AtSamples(fit, data.basis @ fit.coefficients[:, 0], leverage)

    def shrunk_part(self, covariance: Covariance, data: PseudoObservations) -> np.ndarray:
        """The effects at the samples, drawn back until the errors have their true variance."""
        fit, leverage, errors = self._with_errors(covariance, data)
        effects = slice(data.basis.shape[1] - data.shrunk, None)
        return data.basis[:, effects] @ fit.coefficients[effects] - errors * (
            (1 - leverage[:, None]) ** -0.5 - 1
        )
