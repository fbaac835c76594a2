"""The linear model of coregionalisation, as a kernel over several variables.

Points carry two more columns: the variable's number, and a site number that is shared by the
measurements of one sample (-1 for a target). Each structure, and the nugget, has a matrix of
sills B = L L', so the model is valid whatever the search does to L.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .kernel import Kernel, Sum
from .structure import Structure
from .survey import Prior, Survey


@dataclass(frozen=True, eq=False)
class Coregional(Kernel):
    """`bases` have a sill of 1. `factors` (s + 1, v, v) ends with the nugget's."""

    bases: tuple[Kernel, ...]
    factors: np.ndarray
    scales: np.ndarray

    @classmethod
    def from_sills(cls, bases: tuple[Kernel, ...], sills: np.ndarray) -> Coregional:
        scales = np.sqrt(np.einsum("svv->v", sills))
        strengths, vectors = np.linalg.eigh(sills / np.outer(scales, scales))
        roots = vectors * np.sqrt(np.maximum(strengths, 0.0))[:, None, :]
        triangles = [np.linalg.qr(root.T)[1].T for root in roots]
        return cls(bases, np.array(triangles), scales)

    @cached_property
    def sills(self) -> np.ndarray:
        scaled = self.scales[:, None] * self.factors
        return scaled @ scaled.swapaxes(1, 2)

    @property
    def _entries(self) -> tuple[np.ndarray, ...]:
        return np.nonzero(np.tril(np.ones_like(self.factors)))

    @property
    def stationary(self) -> bool:
        return False

    @property
    def sill(self) -> float:
        return float(self.scales.min() ** 2)

    @property
    def structures(self) -> tuple[Structure, ...]:
        return Sum(self.bases).structures

    def rebuilt(self, structures: Iterator[Structure]) -> Kernel:
        return replace(self, bases=tuple(base.rebuilt(structures) for base in self.bases))

    def resolve(self, survey: Survey) -> Kernel:
        return self

    def search_priors(self) -> tuple[Prior, ...]:
        return Sum(self.bases).search_priors() + (Prior(0.0, 2.0, -50, 50),) * len(self._entries[0])

    def coordinates(self) -> np.ndarray:
        return np.append(Sum(self.bases).coordinates(), self.factors[self._entries])

    def at(self, coordinates: np.ndarray) -> Kernel:
        own, entries = np.split(coordinates, [len(Sum(self.bases).search_priors())])
        factors = np.zeros_like(self.factors)
        factors[self._entries] = entries
        moved = iter(Sum(self.bases).at(own).structures)
        return replace(self, factors=factors).rebuilt(moved)

    def _pairs(self, a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each pair's flat index into a matrix of sills, and whether it shares a site."""
        first, second = a[..., :, None, -2:], b[..., None, :, -2:]
        index = (first[..., 0] * len(self.scales) + second[..., 0]).astype(np.intp)
        return index, (first[..., 1] == second[..., 1]) & (first[..., 1] >= 0)

    def covariance(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        index, same_site = self._pairs(a, b)
        total = self.sills[-1].take(index) * same_site
        for base, sills in zip(self.bases, self.sills):
            total += sills.take(index) * base.covariance(a[..., :-2], b[..., :-2])
        return total

    def gradients(self, a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        index, same_site = self._pairs(a, b)
        correlations, slopes = zip(
            *(base.gradients(a[..., :-2], b[..., :-2]) for base in self.bases)
        )
        correlations = (*correlations, same_site)
        weights = [sills.take(index) for sills in self.sills]
        derivatives = [slope * weight for group, weight in zip(slopes, weights) for slope in group]
        for term, row, column in zip(*self._entries):
            change = np.zeros(self.factors.shape[1:])
            change[row] = self.factors[term, :, column]
            change = (change + change.T) * np.outer(self.scales, self.scales)
            derivatives.append(change.take(index) * correlations[term])
        return np.sum([w * c for w, c in zip(weights, correlations)], axis=0), derivatives

    def scaling(self) -> np.ndarray:
        return np.pad(Sum(self.bases).scaling(), (0, 2))

    def support(self) -> np.ndarray:
        return np.append(Sum(self.bases).support(), [np.inf, np.inf])
