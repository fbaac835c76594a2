"""How well predictive distributions meet held-out values."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np
from scipy import special

from ..fitting.distribution import Distribution


@dataclass(frozen=True)
class Scores:
    """In the field's units. Lower is better, except for `r2`, `coverage` and the log scores.

    Non-detects count only towards `log_loss`. A score that does not exist is None.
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
        table = np.full((8, len(values)), np.nan)
        for rows, predicted in parts:
            seen = values[rows]
            table[:, rows] = [
                predicted.mean,
                predicted.sd,
                *predicted.interval(confidence),
                predicted.crps(seen),
                predicted.log_density(seen),
                predicted.log_below(seen),
                predicted.exceedance(seen),
            ]
        self.mean, self.sd, self.lower, self.upper = table[:4]
        self.crps, self.log_density, self.log_below, self.above = table[4:]
        self.scored = np.isfinite(self.mean) & ~censored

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
        def average(terms: np.ndarray, rows: np.ndarray = self.scored) -> float | None:
            value = terms[rows].mean() if rows.any() else np.nan
            return float(value) if np.isfinite(value) else None

        errors = self.mean - self.observed
        misses = np.maximum(self.lower - self.observed, 0) + np.maximum(
            self.observed - self.upper, 0
        )
        squared, hidden = average(errors**2), self.censored & np.isfinite(self.mean)
        spread = self.observed[self.scored].var() if self.scored.any() else 0.0
        return Scores(
            count=int(self.scored.sum()),
            rmse=None if squared is None else squared**0.5,
            mae=average(np.abs(errors)),
            bias=average(errors),
            r2=float(1 - squared / spread) if squared is not None and spread else None,
            crps=average(self.crps),
            interval_score=average(self.upper - self.lower + 2 / (1 - self.confidence) * misses),
            coverage=average(misses == 0),
            log_score=average(self.log_density),
            joint_log_score=joint_log_score,
            censored_count=int(hidden.sum()),
            log_loss=average(-self.log_below, hidden),
        )
