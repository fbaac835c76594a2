"""What lies within a closed surface of triangles."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..engines.linalg import slices
from ..engines.ordering import build_tree
from ..errors import GeoGPError
from ..runtime.job import checkpoint, warn

_FACES_AT_ONCE = 256
_PROBES, _MOST_LEAKING = 10_000, 0.01  # vertical lines, and the share that may pass through gaps
# Of the solid's width. It moves a vertical line off the edges that round coordinates would meet.
_NUDGE = 1e-8 * np.array([np.pi, np.e])


class Solid(NamedTuple):
    """`triangles` is (n, 3, 3): the corners, and their x, y and z."""

    name: str
    triangles: np.ndarray

    def _crossings(self, lines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Which of the vertical `lines` meets a face, and at what elevation."""
        tree, found, heights = build_tree(lines), [], []
        for some in slices(len(self.triangles), _FACES_AT_ONCE):
            checkpoint()
            faces = self.triangles[some]
            low, high = faces[..., :2].min(axis=1), faces[..., :2].max(axis=1)
            near = tree.query_ball_point((low + high) / 2, (high - low).max(axis=1) / 2, p=np.inf)
            rows = np.concatenate([np.array(own, dtype=int) for own in near])
            faces = faces.repeat([len(own) for own in near], axis=0)
            x, y = (faces[..., axis] - lines[rows, axis, None] for axis in (0, 1))
            areas = x[:, [1, 2, 0]] * y[:, [2, 0, 1]] - x[:, [2, 0, 1]] * y[:, [1, 2, 0]]
            is_met = (areas > 0).all(axis=1) | (areas < 0).all(axis=1)
            found.append(rows[is_met])
            heights.append((areas * faces[..., 2])[is_met].sum(axis=1) / areas[is_met].sum(axis=1))
        return np.concatenate(found), np.concatenate(heights)

    def _parity(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Whether an odd number of faces lie under each, and how many its vertical line meets."""
        plan, lines = np.unique(points[:, 0] + 1j * points[:, 1], return_inverse=True)
        width = np.ptp(self.triangles[..., :2], axis=(0, 1)).max()
        met, heights = self._crossings(np.column_stack([plan.real, plan.imag]) + width * _NUDGE)
        counts = np.bincount(met, minlength=len(plan))
        # Complex numbers sort by line, and then by height.
        before = np.searchsorted(np.sort(met + 1j * heights), lines + 1j * points[:, 2])
        return (before - (counts.cumsum() - counts)[lines]) % 2 == 1, counts[lines]

    def _not_closed(self, point: np.ndarray) -> GeoGPError:
        return GeoGPError(
            f"The wireframe {self.name} is not closed, as at ({point[0]:.8g}, {point[1]:.8g}), so "
            "it has no inside. Close it, and export it again."
        )

    def check(self) -> None:
        low, high = self.triangles.min(axis=(0, 1)), self.triangles.max(axis=(0, 1))
        probes = np.random.default_rng(0).uniform(low, high, (_PROBES, 3))
        counts = self._parity(probes)[1]
        if (counts % 2).sum() >= _MOST_LEAKING * np.count_nonzero(counts):
            raise self._not_closed(probes[np.argmax(counts % 2)])

    def contains(self, points: np.ndarray) -> np.ndarray:
        """Where a vertical line passes through a gap between faces, a level one decides."""
        inside, counts = self._parity(points)
        if len(rows := np.flatnonzero(counts % 2)):
            warn(
                f"The wireframe {self.name} has a small gap near ({points[rows[0], 0]:.8g}, "
                f"{points[rows[0], 1]:.8g}). It is taken as closed."
            )
        for axes in ([1, 2, 0], [2, 0, 1]):
            if len(rows):
                turned = Solid(self.name, self.triangles[..., axes])
                inside[rows], counts = turned._parity(points[rows][:, axes])
                rows = rows[counts % 2 == 1]
        if len(rows):
            raise self._not_closed(points[rows[0]])
        return inside
