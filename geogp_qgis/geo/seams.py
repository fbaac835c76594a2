"""The squares between cells' centres that a barrier runs through.

The values jump there, so tracing would crowd every level of the jump into them. Instead, each
side's lines run on to the barrier, and each side's ground keeps the value of its own cells.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from . import segments as pieces
from .shapes import as_one, parts_of

_REACH = 2  # cells from a barrier in which two neighbours' values can come from two sides
# In cells. A centre on a line has the value of its north-east side.
_SHIFT = -1e-5 * np.array([np.exp(1), np.pi])
_LONGEST_RUN = 2.0  # cells


class Seams:
    """The nodes are at `x` and `y`. `sources` (2, rows, columns) say whose value each one has."""

    def __init__(
        self, x: np.ndarray, y: np.ndarray, sources: np.ndarray, barriers: np.ndarray
    ) -> None:
        self._x, self._y, self._sources = x, y, sources
        self._origin, self._steps = np.array([x[0], y[0]]), np.array([x[1] - x[0], y[1] - y[0]])
        self._cell = float(np.abs(self._steps).max())
        barriers = barriers + _SHIFT * self._cell
        barriers = pieces.clipped(barriers, [x.min(), y.min()], [x.max(), y.max()])
        self._is_seam = np.zeros((len(y) - 1, len(x) - 1), dtype=bool)
        if len(barriers):
            self._barriers = pieces.divided(barriers, np.abs(self._steps).min())
            self._find(pieces.as_shape(barriers))
        if self:
            self._split()

    def __bool__(self) -> bool:
        return bool(self._is_seam.any())

    def _square_of(self, xy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        last = np.subtract(self._is_seam.shape[::-1], 1)
        columns, rows = np.floor((xy - self._origin) / self._steps).astype(int).clip(0, last).T
        return rows, columns

    def _places(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return np.stack([self._x[columns], self._y[rows]], axis=-1)

    def _find(self, barriers: Any) -> None:
        from scipy.ndimage import maximum_filter

        is_near = np.zeros(self._sources.shape[1:], dtype=bool)
        is_near[self._square_of(self._barriers.mean(axis=1))] = True
        is_near = maximum_filter(is_near, 2 * _REACH + 1)
        cut = []
        for first, second in ((np.s_[:, :-1], np.s_[:, 1:]), (np.s_[:-1], np.s_[1:])):
            is_cut = is_near[first] | is_near[second]
            ends = [
                self._places(*(source[n][is_cut] for source in self._sources))
                for n in (first, second)
            ]
            is_cut[is_cut] = pieces.crossing(barriers, np.stack(ends, axis=1))
            cut.append(is_cut)
        self._is_seam = cut[0][:-1] | cut[0][1:] | cut[1][:, :-1] | cut[1][:, 1:]

    def _split(self) -> None:
        """Into faces, each with those corners of its square that lie on it."""
        from shapely.ops import polygonize, unary_union

        rows, columns = np.nonzero(self._is_seam)
        rings = self._places(rows[:, None] + [0, 0, 1, 1, 0], columns[:, None] + [0, 1, 1, 0, 0])
        is_inside = [self._is_seam[self._square_of(along)] for along in self._samples_along()]
        self._barriers = self._barriers[np.any(is_inside, axis=0)]
        edges = np.concatenate([pieces.of_paths(rings), self._barriers])
        self._faces, self._corners = [], []
        for face in polygonize(unary_union([pieces.as_shape(edges)])):
            (row,), (column,) = self._square_of(np.array(face.representative_point().coords))
            if self._is_seam[row, column]:
                nodes = row + np.array([0, 0, 1, 1]), column + np.array([0, 1, 0, 1])
                lags = self._places(*nodes)[:, None] - np.asarray(face.exterior.coords)
                gaps = np.abs(lags).sum(axis=2).min(axis=1)
                # Best a corner of its own that has a cell, and not a value from farther off.
                is_copy = (self._sources[:, nodes[0], nodes[1]] != nodes).any(axis=0)
                ranks = gaps + 1e-9 * self._cell * is_copy
                self._faces.append(face)
                self._corners.append(tuple(node[ranks == ranks.min()] for node in nodes))
        self._whole = unary_union(self._faces)

    def _samples_along(self) -> list[np.ndarray]:
        """The corners of each short segment's box, which lie in all the squares that it meets."""
        xs, ys = self._barriers.transpose(2, 1, 0)
        return [np.column_stack([x, y]) for x in xs for y in ys]

    def values(self, nodes: np.ndarray) -> np.ndarray:
        """Of each face."""
        return np.array([nodes[corner].mean() for corner in self._corners])

    def mended(self, polygons: list[Any], is_member: np.ndarray) -> list[Any]:
        """Without what was traced in the seams, and with those of the faces that belong."""
        from shapely.ops import unary_union

        faces = [face for face, belongs in zip(self._faces, is_member) if belongs]
        return parts_of(unary_union([as_one(polygons).difference(self._whole), *faces]))

    def _run_on(self, path: np.ndarray) -> np.ndarray:
        """Straight on from its last point to a barrier, if that is near."""
        end, starts = path[-1], self._barriers[:, 0]
        behind = np.linalg.norm(path - end, axis=1) > 0.5 * self._cell
        ahead = end - path[np.flatnonzero(behind)[-1] if behind.any() else 0]
        steps, lags = self._barriers[:, 1] - starts, starts - end
        with np.errstate(divide="ignore", invalid="ignore"):
            ahead = ahead * _LONGEST_RUN * self._cell / np.linalg.norm(ahead)
            along, across = (
                pieces.cross(lags, side) / pieces.cross(ahead, steps) for side in (steps, ahead)
            )
            meets = along[(along > 1e-3) & (along <= 1) & (across >= 0) & (across <= 1)]
        return np.vstack([path, end + (meets.min() - 1e-4) * ahead]) if len(meets) else path

    def stopped(self, path: np.ndarray) -> list[np.ndarray]:
        """A traced line's pieces outside the seams, each led up to the barrier."""
        is_kept = ~self._is_seam[self._square_of((path[1:] + path[:-1]) / 2)]
        bounds = np.flatnonzero(np.diff(is_kept, prepend=False, append=False)).reshape(-1, 2)
        is_ring, found = bool((path[0] == path[-1]).all() and not is_kept.all()), []
        runs = [(path[start : stop + 1], start > 0, stop < len(is_kept)) for start, stop in bounds]
        if is_ring and is_kept[0] and is_kept[-1]:
            runs[0] = np.vstack([runs.pop()[0], runs[0][0][1:]]), True, True
        for run, is_cut_first, is_cut_last in runs:
            run = self._run_on(run[::-1])[::-1] if is_cut_first or is_ring else run
            found.append(self._run_on(run) if is_cut_last or is_ring else run)
        return found
