"""The interface of a model that is conditioned on samples, on the transformed scale.

`Conditioned` fills it with an engine. Each further feature wraps one, as `composition.py` sets out,
and `Predictor` takes the result back to the field's units.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np


class Block(NamedTuple):
    """Offsets from a centre: a lattice over which the kernel is averaged, and nodes for a trend."""

    lattice: np.ndarray
    nodes: np.ndarray


class Places(NamedTuple):
    """Inputs (t, d) and covariates (t, c). With a `block`, the covariates are its averages.

    `rounded` is as for `Targets`.
    """

    points: np.ndarray
    covariates: np.ndarray
    block: Block | None = None
    rounded: bool = False

    def take(self, rows: np.ndarray) -> Places:
        return self._replace(points=self.points[rows], covariates=self.covariates[rows])


@dataclass(frozen=True, eq=False)
class Normals:
    """A mixture for each target. The arrays are (components, targets), with `weights` for those.

    `variances` are the surface's, and `nuggets` what a measurement adds. `inflation` is a factor on
    the variance for what was estimated and not known. `local` has the local method's parameters.
    """

    means: np.ndarray
    variances: np.ndarray
    nuggets: np.ndarray
    weights: np.ndarray
    inflation: np.ndarray
    local: dict[str, np.ndarray] = field(default_factory=dict)

    @classmethod
    def scattered(cls, parts: list[tuple[np.ndarray, Normals]], count: int) -> Normals:
        """One for `count` targets, from one for each of some sets of their rows."""
        first = parts[0][1]
        arrays, inflation = np.empty((3, len(first.weights), count)), np.empty(count)
        for rows, part in parts:
            arrays[:, :, rows], inflation[rows] = (
                (part.means, part.variances, part.nuggets),
                part.inflation,
            )
        return cls(*arrays, first.weights, inflation)  # type: ignore[call-arg]

    @property
    def centre(self) -> np.ndarray:
        return self.weights @ self.means

    def variance(self, with_noise: bool) -> np.ndarray:
        """Of the whole mixture, before the inflation."""
        each = self.variances + self.nuggets if with_noise else self.variances
        if len(each) == 1:
            return each[0]
        return self.weights @ (each + (self.means - self.centre) ** 2)


class Posterior(ABC):
    @abstractmethod
    def predict(self, places: Places) -> Normals:
        """For one compact set of places, as one task."""

    @abstractmethod
    def draw(
        self, places: Places, count: int, with_noise: bool, rng: np.random.Generator
    ) -> np.ndarray:
        """(count, t) realisations of the surface, or of measurements."""

    @abstractmethod
    def hold_out(self, numbers: np.ndarray) -> Normals:
        """Each sample from those with another number, in closed form. Secondary ones too."""

    @abstractmethod
    def log_density(self, places: Places, values: np.ndarray, inflation: float = 1.0) -> float:
        """Of measurements at all the places jointly; NaN where that is not known."""

    @abstractmethod
    def covariance(self, places: Places) -> np.ndarray:
        """(t, t): that of the surface."""

    @abstractmethod
    def residuals(self) -> np.ndarray:
        """The main field's samples less their trend, with any non-detects filled in."""


class Wrapper(Posterior):
    """Passes on whatever a subclass does not change."""

    def __init__(self, inner: Posterior) -> None:
        self.inner = inner

    def predict(self, places: Places) -> Normals:
        return self.inner.predict(places)

    def draw(
        self, places: Places, count: int, with_noise: bool, rng: np.random.Generator
    ) -> np.ndarray:
        return self.inner.draw(places, count, with_noise, rng)

    def hold_out(self, numbers: np.ndarray) -> Normals:
        return self.inner.hold_out(numbers)

    def log_density(self, places: Places, values: np.ndarray, inflation: float = 1.0) -> float:
        return self.inner.log_density(places, values, inflation)

    def covariance(self, places: Places) -> np.ndarray:
        return self.inner.covariance(places)

    def residuals(self) -> np.ndarray:
        return self.inner.residuals()
