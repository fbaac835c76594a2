"""What is not Gaussian about some samples, and the pseudo-observations that say as much.

Given what the other samples predict of one, its pseudo-observation is the value and the added noise
that leave the same mean and variance there (Minka 2001).
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import special

_DAMPING = 0.6
_LEAST_INFORMATION = 1e-4
# One measurement in thirty is bad. Its variance is one of these multiples of the held-out one, and
# each is a third as likely as the one before, as in the tails of Cauchy's distribution.
_BAD_SHARE, _BAD_FACTORS = 1 / 30, 10.0 ** np.arange(1, 9)
_SUSPECT = 2.0  # in sd; within this, hardly any weight is lost

Site = tuple[np.ndarray, np.ndarray]


def hazard(room: np.ndarray) -> np.ndarray:
    """How many sd the mean of a normal moves when all is cut off that lies `room` sd behind it."""
    return np.sqrt(2 / np.pi) / special.erfcx(-np.minimum(room, 30.0) / np.sqrt(2))


@dataclass(frozen=True, eq=False)
class LikelihoodTerm(ABC):
    """Every field has an entry for each of the samples `rows`. `values` are on the latent scale."""

    rows: np.ndarray
    values: np.ndarray

    def take(self, chosen: np.ndarray) -> LikelihoodTerm:
        return type(self)(**{name: array[chosen] for name, array in vars(self).items()})

    def first_site(self, sills: np.ndarray) -> Site:
        return self.values, sills

    @abstractmethod
    def site(self, mean: np.ndarray, variance: np.ndarray) -> Site:
        """The value and the added noise, from what the others say of the surface and nugget."""

    def step(self, old: Site, mean: np.ndarray, variance: np.ndarray, noise: np.ndarray) -> Site:
        """Only part of the way to the `site`, since neighbours would overshoot together."""
        values, added = self.site(mean, variance)
        before, after = (1 - _DAMPING) / (noise + old[1]), _DAMPING / (noise + added)
        values = (before * old[0] + after * values) / (before + after)
        return values, np.maximum(1 / (before + after) - noise, 0.0)


@dataclass(frozen=True, eq=False)
class Censored(LikelihoodTerm):
    """The latent variable lies below the value where `sides` is -1, and above it where it is 1."""

    sides: np.ndarray

    def first_site(self, sills: np.ndarray) -> Site:
        return self.values + self.sides * np.sqrt(sills), sills

    def site(self, mean: np.ndarray, variance: np.ndarray) -> Site:
        sd = np.sqrt(variance)
        room = (self.sides * (mean - self.values) / sd).clip(-30.0)
        ratio = hazard(room)
        information = (ratio * (ratio + room)).clip(_LEAST_INFORMATION, 1 - _LEAST_INFORMATION)
        values = np.where(room > -30, mean + self.sides * sd * ratio / information, self.values)
        return values, variance * (1 - information) / information


class Contaminated(LikelihoodTerm):
    """Any may be a bad measurement. Each keeps its value, and its pull under heavy-tailed noise."""

    def first_site(self, sills: np.ndarray) -> Site:
        return self.values, 0 * sills

    def site(self, mean: np.ndarray, variance: np.ndarray) -> Site:
        squares = (self.values - mean) ** 2 / variance
        factors = np.append(1.0, _BAD_FACTORS)[:, None]
        bad = _BAD_SHARE * _BAD_FACTORS**-0.5 / (_BAD_FACTORS**-0.5).sum()
        logs = (
            np.log(np.append(1 - _BAD_SHARE, bad))[:, None]
            - (np.log(factors) + squares / factors) / 2
        )
        pull = (special.softmax(logs, axis=0) / factors).sum(axis=0)
        return self.values, np.where(squares > _SUSPECT**2, variance * (1 / pull - 1), 0.0)

    def step(self, old: Site, mean: np.ndarray, variance: np.ndarray, noise: np.ndarray) -> Site:
        """By ratios, since its noise may change by many powers of ten."""
        whole = variance + self.site(mean, variance)[1]
        added = (variance + old[1]) ** (1 - _DAMPING) * whole**_DAMPING - variance
        return self.values, added * (added > 0.01 * variance)
