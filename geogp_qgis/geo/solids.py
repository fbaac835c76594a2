"""What lies within a closed surface of triangles."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..engines.linalg import slices
from ..engines.ordering import build_tree
from ..errors import GeoGPError
from ..runtime.job import checkpoint

_FACES_AT_ONCE = 256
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

    def contains(self, points: np.ndarray) -> np.ndarray:
        """A point is inside if an odd number of faces lie over it."""
        plan, lines = np.unique(points[:, 0] + 1j * points[:, 1], return_inverse=True)
        width = np.ptp(self.triangles[..., :2], axis=(0, 1)).max()
        met, heights = self._crossings(np.column_stack([plan.real, plan.imag]) + width * _NUDGE)
        if len(open_at := np.flatnonzero(np.bincount(met) % 2)):
            place = plan[open_at[0]]
            raise GeoGPError(
                f"The wireframe {self.name} is not closed, as at ({place.real:.8g}, "
                f"{place.imag:.8g}), so it has no inside. Close it, and export it again."
            )
        # Complex numbers sort by line and then by height, and each earlier line has an even count.
        return np.searchsorted(np.sort(met + 1j * heights), lines + 1j * points[:, 2]) % 2 == 1
