"""A field of two values, such as absent and present, and the probability of the higher one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..observations.transforms import Transform

# The values tell only the sign of the normal variable, so its scale is a convention.
NUGGET = 1.0


@dataclass(frozen=True)
class Probit(Transform):
    """The value is `high` where the normal variable is above zero, and else `low`."""

    name = "probit"
    low: float = 0.0
    high: float = 1.0

    def forward(self, values: np.ndarray) -> np.ndarray:
        return np.zeros_like(values)

    def inverse(self, latent: np.ndarray) -> np.ndarray:
        return self.low + (self.high - self.low) * np.heaviside(latent, 0.0)

    def moments(self, mean: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        probability, width = special.ndtr(mean / np.sqrt(variance)), self.high - self.low
        return self.low + width * probability, width**2 * probability * (1 - probability)


@dataclass(frozen=True)
class Probability(Transform):
    """From the surface to what measurements of a two-valued field average to."""

    name = "chance"
    low: float
    high: float

    def forward(self, values: np.ndarray) -> np.ndarray:
        return special.ndtri(np.clip((values - self.low) / (self.high - self.low), 0.0, 1.0))

    def inverse(self, latent: np.ndarray) -> np.ndarray:
        return self.low + (self.high - self.low) * special.ndtr(latent)

    def moments(self, mean: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        score, width = mean / np.sqrt(NUGGET + variance), self.high - self.low
        probability = special.ndtr(score)
        spread = probability * (1 - probability) - 2 * special.owens_t(
            score, (1 + 2 * variance) ** -0.5
        )
        return self.low + width * probability, width**2 * np.maximum(spread, 0.0)
