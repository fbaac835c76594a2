"""Experimental variograms, from a bounded number of pairs."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..engines.ordering import build_tree
from ..errors import GeoGPError
from ..runtime.job import checkpoint

MAX_PAIRS = 4_000_000
_MAX_BINS = 1000
DIRECTIONS = (0.0, 45.0, 90.0, 135.0)


class Lags(NamedTuple):
    """One variogram. `direction` is a unit vector, or None for all directions."""

    label: str
    direction: np.ndarray | None
    pairs: np.ndarray
    distance: np.ndarray
    semivariance: np.ndarray


def default_cutoff(points: np.ndarray) -> float:
    return float(np.linalg.norm(np.ptp(points, axis=0))) / 3


class Pairs:
    """The lags and differences of all pairs within the cutoff, or of a random share of points.

    With `embedded` columns, a lag is as long as the way round, and no pair is of two parts.
    """

    def __init__(
        self,
        points: np.ndarray,
        values: np.ndarray,
        cutoff: float | None = None,
        width: float | None = None,
        robust: bool = False,
        seed: int = 0,
        most: int = MAX_PAIRS,
        embedded: int = 0,
    ) -> None:
        inputs = points.shape[1] - embedded
        self.cutoff = cutoff or default_cutoff(points[:, :inputs])
        self.width, self.robust = width or self.cutoff / 15, robust
        self.bins = int(np.ceil(self.cutoff / self.width - 1e-9))
        if self.bins > _MAX_BINS:
            raise GeoGPError(
                f"The variogram would have over {_MAX_BINS} lags. Give a larger lag width."
            )
        rows = self._affordable(points, most, seed)
        self.points_used = len(rows)
        points, values = points[rows], values[rows]
        first, second = build_tree(points).query_pairs(self.cutoff, output_type="ndarray").T
        checkpoint()
        self.lags = points.take(second, axis=0) - points.take(first, axis=0)
        self.distances = np.sqrt(np.einsum("pd,pd->p", self.lags, self.lags))
        differences = np.abs(values.take(second) - values.take(first))
        if embedded:
            is_kept = self.lags[:, -1] == 0
            lags, self.distances = self.lags[is_kept, :inputs], self.distances[is_kept]
            straight = np.maximum(np.linalg.norm(lags, axis=1), 1e-300)
            self.lags = lags * (self.distances / straight)[:, None]
            differences = differences[is_kept]
        self.terms = np.sqrt(differences) if robust else differences**2

    def _affordable(self, points: np.ndarray, most: int, seed: int) -> np.ndarray:
        order = np.random.default_rng(seed).permutation(len(points))
        size = min(len(points), int(np.sqrt(2 * most)))
        while size < len(points):
            tree = build_tree(points[order[:size]])
            probes = points[order[: min(size, 500)]]
            pairs = (
                size
                * (tree.query_ball_point(probes, self.cutoff, return_length=True) - 1).mean()
                / 2
            )
            growth = min(4.0, np.sqrt(most / max(pairs, 1.0)))
            size = min(len(points), int(size * growth))
            if growth < 4:
                break
        return np.sort(order[:size])

    def _semivariance(
        self, cells: np.ndarray, terms: np.ndarray, size: int
    ) -> tuple[np.ndarray, np.ndarray]:
        counts = np.bincount(cells, minlength=size)
        present = np.where(counts > 0, counts, np.nan)
        means = np.bincount(cells, terms, size) / present
        return counts, means**4 / (0.457 + 0.494 / present) / 2 if self.robust else means / 2

    def _binned(self, label: str, direction: np.ndarray | None, keep: np.ndarray | slice) -> Lags:
        distances = self.distances[keep]
        cells = (np.ceil(distances / self.width) - 1).clip(0, self.bins - 1).astype(np.intp)
        counts, semivariance = self._semivariance(cells, self.terms[keep], self.bins)
        used = counts > 0
        mean_distance = np.bincount(cells, distances, self.bins)[used] / counts[used]
        return Lags(label, direction, counts[used], mean_distance, semivariance[used])

    def omnidirectional(self) -> Lags:
        return self._binned("all", None, slice(None))

    def along(self, azimuth: float | None, tolerance: float = 22.5) -> Lags:
        """Pairs within a cone about a horizontal azimuth; None is the vertical."""
        angle = np.radians(azimuth or 0.0)
        vector = [0.0, 0.0, 1.0] if azimuth is None else [np.sin(angle), np.cos(angle), 0.0]
        direction = np.array(vector[: self.lags.shape[1]])
        limit = (np.cos(np.radians(tolerance)) - 1e-12) * self.distances
        label = "vertical" if azimuth is None else f"{azimuth:g}"
        return self._binned(label, direction, np.abs(self.lags @ direction) >= limit)

    def surface(self) -> np.ndarray:
        """The variogram map: square cells of the lag width, north up, zero lag in the middle."""
        east, north = (np.rint(self.lags[:, axis] / self.width).astype(np.intp) for axis in (0, 1))
        side = 2 * self.bins + 1
        cells = (self.bins - north) * side + self.bins + east
        both_ways = np.append(cells, side * side - 1 - cells)
        return self._semivariance(both_ways, np.tile(self.terms, 2), side * side)[1].reshape(
            side, side
        )


def vertical_variogram(points: np.ndarray, values: np.ndarray, robust: bool = False) -> Lags:
    """With its own cutoff, since deposits are far thinner than they are wide."""
    cutoff = min(float(np.ptp(points[:, 2])) / 3, default_cutoff(points)) or None
    return Pairs(points, values, cutoff, robust=robust).along(None)
