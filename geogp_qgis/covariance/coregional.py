"""The linear model of coregionalisation: a kernel and a noise over several variables.

Points carry one more column, the variable's number. Each structure, and the nugget, has a matrix
of sills B = L L', so the model is valid whatever the search does to L.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .covariance import Covariance
from .kernel import Kernel, Sum, Term
from .noise import Noise
from .survey import Prior, Survey


@dataclass(frozen=True, eq=False)
class Sills:
    """Matrices of sills, from triangular `factors` (s, v, v) and the variables' `scales`.

    In the matrices that are `given`, the main variable's sill is not fitted.
    """

    factors: np.ndarray
    scales: np.ndarray
    given: tuple[int, ...] = ()

    @cached_property
    def matrices(self) -> np.ndarray:
        scaled = self.scales[:, None] * self.factors
        return scaled @ scaled.swapaxes(1, 2)

    @property
    def _entries(self) -> tuple[np.ndarray, ...]:
        is_fitted = np.tril(np.ones_like(self.factors))
        is_fitted[list(self.given), 0, 0] = 0
        return np.nonzero(is_fitted)

    @property
    def priors(self) -> tuple[Prior, ...]:
        return (Prior(0.0, 2.0, -50, 50),) * len(self._entries[0])

    def coordinates(self) -> np.ndarray:
        return self.factors[self._entries]

    def at(self, coordinates: np.ndarray) -> Sills:
        factors = self.factors.copy()
        factors[self._entries] = coordinates
        return replace(self, factors=factors)

    def changes(self) -> Iterator[tuple[int, np.ndarray]]:
        """For each coordinate, the matrix that it moves and that matrix's derivative."""
        for term, row, column in zip(*self._entries):
            change = np.zeros(self.factors.shape[1:])
            change[row] = self.factors[term, :, column]
            yield term, (change + change.T) * np.outer(self.scales, self.scales)

    def index(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """From two lists of variables, each pair's flat index into a matrix."""
        return (first[..., :, None] * len(self.scales) + second[..., None, :]).astype(np.intp)


@dataclass(frozen=True, eq=False)
class Coregional(Kernel):
    """`bases` have a sill of 1."""

    bases: tuple[Kernel, ...]
    sills: Sills

    @property
    def stationary(self) -> bool:
        return False

    @property
    def sill(self) -> float:
        return float(self.sills.scales.min() ** 2)

    @property
    def structures(self) -> tuple[Term, ...]:
        return Sum(self.bases).structures

    def rebuilt(self, structures: Iterator[Term]) -> Kernel:
        return replace(self, bases=tuple(base.rebuilt(structures) for base in self.bases))

    def resolve(self, survey: Survey) -> Kernel:
        return self

    def search_priors(self) -> tuple[Prior, ...]:
        return Sum(self.bases).search_priors() + self.sills.priors

    def coordinates(self) -> np.ndarray:
        return np.append(Sum(self.bases).coordinates(), self.sills.coordinates())

    def at(self, coordinates: np.ndarray) -> Kernel:
        shapes, entries = np.split(coordinates, [len(Sum(self.bases).search_priors())])
        moved = iter(Sum(self.bases).at(shapes).structures)
        return replace(self, sills=self.sills.at(entries)).rebuilt(moved)

    def covariance(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        index = self.sills.index(a[..., -1], b[..., -1])
        total = np.zeros(index.shape)
        for base, sills in zip(self.bases, self.sills.matrices):
            total += sills.take(index) * base.covariance(a[..., :-1], b[..., :-1])
        return total

    def gradients(self, a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        index = self.sills.index(a[..., -1], b[..., -1])
        correlations, slopes = zip(
            *(base.gradients(a[..., :-1], b[..., :-1]) for base in self.bases)
        )
        weights = [sills.take(index) for sills in self.sills.matrices]
        derivatives = [slope * weight for group, weight in zip(slopes, weights) for slope in group]
        derivatives += [
            change.take(index) * correlations[term] for term, change in self.sills.changes()
        ]
        return np.sum([w * c for w, c in zip(weights, correlations)], axis=0), derivatives

    def scaling(self) -> np.ndarray:
        return np.pad(Sum(self.bases).scaling(), (0, 1))

    def support(self) -> np.ndarray:
        return np.append(Sum(self.bases).support(), np.inf)


@dataclass(frozen=True, eq=False)
class SiteNoise(Noise):
    """The nuggets of the variables, which are correlated within one sample."""

    is_independent = False
    sills: Sills
    is_fitted: bool = True
    least: float = 0.0

    @property
    def nugget(self) -> float:
        return float(self.sills.matrices[0, 0, 0])

    @property
    def priors(self) -> tuple[Prior, ...]:
        return self.sills.priors * self.is_fitted

    def coordinates(self) -> np.ndarray:
        return self.sills.coordinates()[: len(self.priors)]

    def at(self, coordinates: np.ndarray) -> Noise:
        return replace(self, sills=self.sills.at(coordinates)) if self.is_fitted else self

    def frozen(self) -> Noise:
        return replace(self, is_fitted=False)

    def floored(self, least: float) -> Noise:
        return replace(self, least=least)

    def _spread(self, matrices: list[np.ndarray], tags: np.ndarray) -> list[np.ndarray]:
        variable, site = tags["variable"], tags["site"]
        index = self.sills.index(variable, variable)
        is_shared = site[..., None] == site[..., None, :]
        return [matrix.take(index) * is_shared for matrix in matrices]

    def covariance(self, tags: np.ndarray) -> np.ndarray:
        floor = self.least * np.eye(len(self.sills.scales))
        (matrix,) = self._spread([self.sills.matrices[0] + floor], tags)
        np.einsum("...ii->...i", matrix)[...] += tags["added"]
        return matrix

    def gradients(self, tags: np.ndarray) -> list[np.ndarray]:
        return self._spread([change for _, change in self.sills.changes() if self.is_fitted], tags)

    def variances(self, tags: np.ndarray) -> np.ndarray:
        return np.diag(self.sills.matrices[0]).take(tags["variable"]) + self.least + tags["added"]


@dataclass(frozen=True, eq=False)
class Coregionalisation(Covariance):
    kernel: Coregional
    noise: SiteNoise

    @classmethod
    def from_sills(cls, bases: tuple[Kernel, ...], sills: np.ndarray) -> Coregionalisation:
        scales = np.sqrt(np.einsum("svv->v", sills))
        strengths, vectors = np.linalg.eigh(sills / np.outer(scales, scales))
        roots = vectors * np.sqrt(np.maximum(strengths, 0.0))[:, None, :]
        factors = np.array([np.linalg.qr(root.T)[1].T for root in roots])
        kernel = Coregional(bases, Sills(factors[:-1], scales))
        return cls(kernel, SiteNoise(Sills(factors[-1:], scales)))

    @property
    def sills(self) -> np.ndarray:
        """(s + 1, v, v), which ends with the nugget's."""
        return np.concatenate([self.kernel.sills.matrices, self.noise.sills.matrices])
