"""Experimental variograms, from a bounded number of pairs."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..engines.ordering import build_tree
from ..errors import GeoGPError
from ..runtime.job import checkpoint

MAX_PAIRS = 4_000_000
_MAX_BINS = 1000
_DOWNHOLE_LAGS = 20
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
        label = "vertical" if azimuth is None else f"{azimuth:g}"
        return self.towards(np.array(vector[: self.lags.shape[1]]), label, tolerance)

    def towards(self, direction: np.ndarray, label: str, tolerance: float = 22.5) -> Lags:
        limit = (np.cos(np.radians(tolerance)) - 1e-12) * self.distances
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


def downhole_variogram(
    points: np.ndarray, values: np.ndarray, holes: np.ndarray, robust: bool = False
) -> Lags | None:
    """Of pairs within a hole, at multiples of their usual spacing. None if there are none."""
    apart = np.column_stack([points, 10 * default_cutoff(points) * holes])
    steps, nearest = (found[:, 0] for found in build_tree(apart).query(apart, [2]))
    rows = np.flatnonzero((holes[nearest] == holes) & (steps > 0))
    if points.shape[1] < 3 or not len(rows):
        return None
    width = 1.001 * float(np.median(steps[rows]))  # so that rounding moves no pair to the next lag
    pairs = Pairs(apart, values, _DOWNHOLE_LAGS * width, width, robust, embedded=1)
    usual = np.linalg.svd((points[nearest] - points)[rows] / steps[rows, None], False)[2][0]
    return pairs.omnidirectional()._replace(label="downhole", direction=usual)


def along_axes(
    points: np.ndarray, values: np.ndarray, scaling: np.ndarray, robust: bool = False
) -> list[Lags]:
    """Along the axes of a model's anisotropy, each with lags to suit its range.

    The cones are in the model's own space, or pairs across thin layers would swamp those along.
    """
    count = points.shape[1]
    axes, stretches, _ = np.linalg.svd(scaling[:count], full_matrices=False)
    axes, stretches = axes.T[::-1], stretches[::-1].clip(1e-300)
    isotropic = points @ axes.T * (stretches / stretches[0])
    pairs = Pairs(isotropic, values, robust=robust, most=1_000_000)
    found = []
    for number, label in enumerate(("major", "minor", "third")[:count]):
        lags = pairs.towards(np.eye(count)[number], label)
        distance = lags.distance * stretches[0] / stretches[number]
        found.append(lags._replace(direction=axes[number], distance=distance))
    return found
