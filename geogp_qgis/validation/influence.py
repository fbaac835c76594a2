"""What each covariate does to the predictions, and where a map lies outside their sampled range."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..engines.data import TrendFit
from ..model.effects import DRIFT, Effects
from ..model.trend import Trend
from ..observations.observations import Observations
from ..runtime.job import checkpoint

_BACKGROUND, _CURVE_BACKGROUND, _CURVE_POINTS = 400, 100, 25
_MOST_RANKED = 40


class Curve(NamedTuple):
    """The trend as one covariate varies, averaged over the others; `sd` is that of its shape."""

    values: np.ndarray
    mean: np.ndarray
    sd: np.ndarray


def _candidates(effects: Effects | None, count: int) -> list[int]:
    """Of very many, those to which the fit has given most weight."""
    if effects is None:
        return list(range(count))
    total = sum(term.weight for term in effects.terms) or 1.0
    sizes = [
        np.inf
        if term.kind == DRIFT
        else term.line + term.curve + effects.interaction * term.weight / total
        for term in effects.terms
    ]
    return sorted(np.argsort(np.negative(sizes), kind="stable")[:_MOST_RANKED].tolist())


class Influence:
    def __init__(
        self, data: Observations, trend: Trend, fit: TrendFit, effects: Effects | None
    ) -> None:
        self._data, self._trend, self._fit, self._effects = data, trend, fit, effects
        self._some = data.take(np.random.default_rng(0).permutation(len(data))[:_BACKGROUND])

    def _basis_with(
        self, some: Observations, column: int, values: np.ndarray | float
    ) -> np.ndarray:
        checkpoint()
        covariates = some.covariates.copy()
        covariates[:, column] = values
        return self._trend.basis(some.points, covariates)

    def importance(self) -> dict[str, float]:
        """Each one's share in the sd of the trend, found by swapping its values among samples."""
        some, sizes = self._some, {}
        basis, rng = self._trend.basis(some.points, some.covariates), np.random.default_rng(0)
        swaps = [rng.permutation(len(some)) for _ in range(1 + _BACKGROUND // len(some) // 2)]
        for column in _candidates(self._effects, len(some.covariate_names)):
            changes = [
                (self._basis_with(some, column, some.covariates[rows, column]) - basis)
                @ self._fit.coefficients
                for rows in swaps
            ]
            sizes[some.covariate_names[column]] = float(np.sqrt(np.mean(np.square(changes))))
        total = sum(sizes.values()) or 1.0
        return {name: sizes[name] / total for name in sorted(sizes, key=lambda name: -sizes[name])}

    def curve(self, name: str) -> Curve:
        """Over the sampled range, or for each sampled class."""
        column, some = self._data.covariate_names.index(name), self._some
        sampled = self._data.covariates[:, column]
        if column < self._data.number_count:
            values = np.linspace(sampled.min(), sampled.max(), _CURVE_POINTS)
        else:
            values = np.unique(sampled)
        some = some.take(np.arange(min(len(some), _CURVE_BACKGROUND)))
        bases = np.array([self._basis_with(some, column, value).mean(axis=0) for value in values])
        usual = self._trend.basis(some.points, some.covariates).mean(axis=0)
        variances = self._fit.variance(bases - usual).clip(0)
        return Curve(values, bases @ self._fit.coefficients[:, 0], np.sqrt(variances))


class Outside(NamedTuple):
    """Shares of the places: beyond each covariate's sampled range, or in a class with no samples;
    so for any covariate; and far beyond each.
    """

    each: dict[str, float]
    any: float
    far: dict[str, float]


def outside(data: Observations, covariates: np.ndarray, far: float) -> Outside:
    """`far` is a share of the sampled range."""
    low, high = data.covariates.min(axis=0), data.covariates.max(axis=0)
    excess = np.abs(covariates - covariates.clip(low, high))
    is_outside, is_far = excess > 0, excess > far * (high - low)
    for column in range(data.number_count, len(low)):
        is_unsampled = ~np.isin(covariates[:, column], data.covariates[:, column])
        is_outside[:, column], is_far[:, column] = is_unsampled, False
    each, far_out = (
        dict(zip(data.covariate_names, (flags.sum(axis=0) / max(len(flags), 1)).tolist()))
        for flags in (is_outside, is_far)
    )
    return Outside(each, float(is_outside.any(axis=1).sum() / max(len(covariates), 1)), far_out)
