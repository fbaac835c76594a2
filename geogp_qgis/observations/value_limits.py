"""The least and the most that a value can be.

The normal variable runs on past a limit, and all of it that does shows as the limit itself. So a
prediction has a mass there, as rain has at zero (a Tobit model).
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from .transforms import Transform

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(28)
_REACH = 6.0  # standard deviations, beyond which a normal holds nothing that matters


class Limits(NamedTuple):
    minimum: float = -np.inf
    maximum: float = np.inf

    def __bool__(self) -> bool:
        return bool(np.isfinite(self).any())

    def __str__(self) -> str:
        ends = zip(("at least", "at most"), self)
        return " and ".join(f"{word} {value:g}" for word, value in ends if np.isfinite(value))

    @property
    def origin(self) -> float:
        """From where an amount is counted: zero, or a minimum below that."""
        return min(self.minimum, 0.0) if np.isfinite(self.minimum) else 0.0

    def sides(self, values: np.ndarray) -> np.ndarray:
        """-1 for a value on the minimum, 1 for one on the maximum, and else 0."""
        return (values >= self.maximum).astype(np.int8) - (values <= self.minimum)

    def binding(self, transform: Transform) -> Limits:
        """Without a minimum that the transform cannot pass anyway."""
        return self if self.minimum > transform.floor else self._replace(minimum=-np.inf)


@dataclass(frozen=True)
class Limited(Transform):
    """A transform whose inverse stops at the limits. It serves predictions, and is never fitted."""

    name = "limited"
    base: Transform
    limits: Limits

    def forward(self, values: np.ndarray) -> np.ndarray:
        low, high = self.limits
        inside = self.base.forward(np.clip(values, low, high))
        return np.where(values < low, -np.inf, np.where(values >= high, np.inf, inside))

    def forward_from_below(self, values: np.ndarray) -> np.ndarray:
        low, high = self.limits
        inside = self.base.forward(np.clip(values, low, high))
        return np.where(values <= low, -np.inf, np.where(values > high, np.inf, inside))

    def inverse(self, latent: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            return np.clip(self.base.inverse(latent), *self.limits)

    def log_slope(self, values: np.ndarray) -> np.ndarray:
        return self.base.log_slope(values)

    def moments(self, mean: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        sd = np.maximum(np.sqrt(variance), 1e-150)
        with np.errstate(over="ignore"):
            low, high = (
                ((self.base.forward(np.array(end)) if np.isfinite(end) else end) - mean) / sd
                for end in self.limits
            )
        first, second = (np.array(moment) for moment in self.base.moments(mean, variance))
        near = (low > -_REACH) | (high < _REACH + self.base.tilt * sd)
        first[near], second[near] = self._cut_moments(mean[near], sd[near], low[near], high[near])
        return first.clip(*self.limits), second

    def _cut_moments(
        self, mean: np.ndarray, sd: np.ndarray, low: np.ndarray, high: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The masses, and Gauss's rule between the limits, which are `low` and `high` sd away."""
        centre, (first, second) = self.inverse(mean), np.zeros((2, len(mean)))
        for end, mass in zip(self.limits, (special.ndtr(low), special.ndtr(-high))):
            if np.isfinite(end):
                first += mass * (end - centre)
                second += mass * (end - centre) ** 2
        low, high = low.clip(-40, 40), high.clip(-40, 40)
        start = np.maximum(low, np.minimum(high, 0) - _REACH)
        half = (np.minimum(high, np.maximum(low, 0) + _REACH + self.base.tilt * sd) - start) / 2
        for node, weight in zip(_NODES, _WEIGHTS):
            score = start + half * (1 + node)
            departure = self.inverse(mean + score * sd) - centre
            share = weight / np.sqrt(2 * np.pi) * half * np.exp(-0.5 * score * score) * departure
            first += share
            second += share * departure
        return centre + first, np.maximum(second - first * first, 0.0)
