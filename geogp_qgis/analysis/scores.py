"""How well predictive distributions meet held-out values."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np
from scipy import special

from ..prediction.distribution import Distribution, even_scores


@dataclass(frozen=True)
class Scores:
    """In the field's units. Lower is better, except for `r2`, `coverage` and the log scores.

    `count` is of the measured values, and `censored_count` of the non-detects; both are scored.
    `log_loss` is of the non-detects alone. A score that does not exist is None.
    """

    count: int
    rmse: float | None
    mae: float | None
    bias: float | None
    r2: float | None
    crps: float | None
    interval_score: float | None
    coverage: float | None
    log_score: float | None
    joint_log_score: float | None
    censored_count: int
    log_loss: float | None

    def as_dict(self) -> dict[str, float | None]:
        return {item.name: getattr(self, item.name) for item in fields(self)}


_BELOW_LIMIT = even_scores(61, 4.0)


def _terms(predicted: Distribution, values: np.ndarray, confidence: float) -> np.ndarray:
    """(5, ...): the value, its squared and absolute error, its CRPS and its interval score."""
    (lower, upper), errors = predicted.interval(confidence), predicted.mean - values
    misses = np.maximum(lower - values, 0) + np.maximum(values - upper, 0)
    width = upper - lower + 2 / (1 - confidence) * misses
    return np.array([values, errors**2, np.abs(errors), predicted.crps(values), width])


def _expected_terms(
    predicted: Distribution, limits: np.ndarray, confidence: float
) -> tuple[np.ndarray, np.ndarray]:
    """For non-detects: `_terms` averaged over what the prediction allows below the limit.

    Leaving them out would select on the outcome. Also the variance of those values.
    """
    (levels, weights), mass = _BELOW_LIMIT, np.exp(predicted.log_below(limits).clip(-400))
    values = np.minimum([predicted.quantile(level * mass) for level in levels], limits)
    terms = weights @ _terms(predicted, values, confidence)
    return terms, weights @ (values - terms[0]) ** 2


class Residuals:
    """Each held-out sample's prediction, and the terms of the scores."""

    def __init__(
        self,
        parts: list[tuple[np.ndarray, Distribution]],
        values: np.ndarray,
        censored: np.ndarray,
        confidence: float,
    ):
        self.observed, self.censored, self.confidence = values, censored, confidence
        table, self._terms = np.full((7, len(values)), np.nan), np.zeros((5, len(values)))
        self._doubts = np.zeros(len(values))
        for rows, predicted in parts:
            seen, hidden = values[rows], np.flatnonzero(censored[rows])
            table[:, rows] = [
                predicted.mean,
                predicted.sd,
                *predicted.interval(confidence),
                predicted.log_density(seen),
                predicted.log_below(seen),
                predicted.exceedance(seen),
            ]
            self._terms[:, rows] = _terms(predicted, seen, confidence)
            if len(hidden):
                expected = _expected_terms(predicted.take(hidden), seen[hidden], confidence)
                self._terms[:, rows[hidden]], self._doubts[rows[hidden]] = expected
        self.mean, self.sd, self.lower, self.upper = table[:4]
        self.log_density, self.log_below, self.above = table[4:]
        self.is_predicted = np.isfinite(self.mean)
        self.scored = self.is_predicted & ~censored

    def _inside(self, level: float) -> np.ndarray:
        """1 in the central interval, and else 0; for a non-detect, the chance that it is in it."""
        below, tail = np.exp(self.log_below), (1 - level) / 2
        chances = (np.clip(below, tail, 1 - tail) - tail) / np.maximum(below, 1e-300)
        return np.where(self.censored, chances, (below >= tail) & (self.above >= tail))

    def share_inside(self, level: float) -> float:
        return float(self._inside(level)[self.is_predicted].sum() / max(1, self.is_predicted.sum()))

    @property
    def z(self) -> np.ndarray:
        """The normal score of each value under its own prediction; NaN for non-detects."""
        scores = np.where(
            self.above < 0.5, -special.ndtri(self.above), special.ndtri(np.exp(self.log_below))
        )
        return np.where(self.scored, scores.clip(-38, 38), np.nan)

    @property
    def outliers(self) -> np.ndarray:
        """Beyond 3 sd, and so far out that a sound survey of this size would seldom have one."""
        limit = max(3.0, -special.ndtri(0.1 / max(1, self.scored.sum())))
        return np.nan_to_num(np.abs(self.z)) > limit

    def scores(self, joint_log_score: float | None = None) -> Scores:
        def average(terms: np.ndarray, rows: np.ndarray = self.is_predicted) -> float | None:
            value = terms[rows].mean() if rows.any() else np.nan
            return float(value) if np.isfinite(value) else None

        values, squares, sizes, crps, widths = self._terms
        squared, hidden = average(squares), self.censored & self.is_predicted
        spread = average((values - (average(values) or 0.0)) ** 2 + self._doubts)
        is_within = (self.lower <= self.observed) & (self.observed <= self.upper)
        inside, logs = is_within * 1.0, self.log_density.copy()
        inside[hidden], logs[hidden] = self._inside(self.confidence)[hidden], self.log_below[hidden]
        return Scores(
            count=int(self.scored.sum()),
            rmse=None if squared is None else squared**0.5,
            mae=average(sizes),
            bias=average(self.mean - values),
            r2=1 - squared / spread if squared is not None and spread else None,
            crps=average(crps),
            interval_score=average(widths),
            coverage=average(inside),
            log_score=average(logs),
            joint_log_score=None if joint_log_score is None else float(joint_log_score),
            censored_count=int(hidden.sum()),
            log_loss=average(-self.log_below, hidden),
        )
