"""Inverse-distance weighting: the baseline, and the reference surface for judging sharpness."""

from __future__ import annotations

from functools import cached_property, partial

import numpy as np

from .data import Moments, PseudoObservations, Targets, Task
from .linalg import slices
from .ordering import build_tree, nearest
from .places import elsewhere, number_places

NEIGHBORS = 16
POWER = 3


class InverseDistanceEngine:
    """The method has no error model, so its variance is its mean squared held-out error."""

    def __init__(
        self, data: PseudoObservations, neighbors: int | None = None, has_parts: bool = False
    ) -> None:
        """With `has_parts`, the last column labels them. One with no samples gets the mean."""
        self.data, self.neighbors, self._has_parts = data, neighbors or NEIGHBORS, has_parts
        self.tree = build_tree(data.points)
        self.floor = 1e-12 * (np.ptp(data.points, axis=0).max() or 1.0)

    @classmethod
    def of(
        cls, points: np.ndarray, values: np.ndarray, has_parts: bool = False
    ) -> InverseDistanceEngine:
        """The reference surface, with its fixed settings."""
        return cls(
            PseudoObservations(points, np.empty((len(points), 0)), values[:, None]), None, has_parts
        )

    def _average(
        self,
        points: np.ndarray,
        places: np.ndarray | None = None,
        held_places: np.ndarray | None = None,
    ) -> np.ndarray:
        """With `places`, each point leaves out the samples whose number there is its own, in
        `held_places`.
        """
        means, extra = [], 0 if places is None else int(np.bincount(places).max())
        for rows in slices(len(points), 2**18 // (self.neighbors + extra)):
            found = nearest(self.tree, points[rows], self.neighbors + extra)
            if places is not None and held_places is not None:
                found = elsewhere(found, places, held_places[rows], self.neighbors)
            distances = np.linalg.norm(self.data.points[found] - points[rows, None], axis=2)
            weights = (found >= 0) * (self.floor / np.maximum(distances, self.floor)) ** POWER
            if self._has_parts:
                weights *= self.data.points[found, -1] == points[rows, -1:]
            totals = weights.sum(axis=1, keepdims=True)
            weights /= np.where(totals > 0, totals, 1.0)
            means.append(np.einsum("tk,tkr->tr", weights, self.data.values[found]))
            if not totals.all():
                means[-1][totals[:, 0] == 0] = self.data.values.mean(axis=0)
        return np.vstack(means)

    def surface(self, points: np.ndarray) -> np.ndarray:
        return self._average(points)[:, 0]

    @cached_property
    def _squared_error(self) -> float:
        rows = np.random.default_rng(0).permutation(self.tree.n)[:20_000]
        places = number_places(self.data.points)
        errors = (
            self._average(self.data.points[rows], places, places[rows]) - self.data.values[rows]
        )
        return float(np.mean(errors**2))

    def prepare(self, targets: Targets) -> Task:
        mean = self._average(targets.points)
        variance = np.full(len(mean), self._squared_error)
        if self._has_parts:
            variance[~np.isin(targets.points[:, -1], self.data.points[:, -1])] = (
                self.data.values.var()
            )
        return partial(Moments, mean, variance, 0.0)

    def hold_out(self, places: np.ndarray) -> Moments:
        mean = self._average(self.data.points, places, places)
        return Moments(mean, np.full(len(mean), self._squared_error), 0.0)
