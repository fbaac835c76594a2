"""A Delaunay triangulation that is made to hold given edges (by Sloan's flips, 1993)."""

from __future__ import annotations

from collections import deque

import numpy as np
from scipy.spatial import Delaunay

from ..errors import GeoGPError
from ..geo.segments import cross
from ..runtime.job import checkpoint

Edge = tuple[int, int]


def too_tangled() -> GeoGPError:
    return GeoGPError(
        "The barriers have lines so close together that they cannot be told apart. Simplify the "
        "layer, or snap it to a grid."
    )


def edge_keys(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """The same for both directions."""
    return np.minimum(starts, ends).astype(np.int64) << 32 | np.maximum(starts, ends)


def doubled_areas(corners: np.ndarray) -> np.ndarray:
    """Of triangles (t, 3, 2); positive if they run anticlockwise."""
    return cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])


class _Flipper:
    """Each edge of an anticlockwise triangle leads to its third corner."""

    def __init__(self, points: np.ndarray, triangles: np.ndarray) -> None:
        self._x, self._y = points.T.tolist()
        starts, ends, thirds = (np.roll(triangles, -n, axis=1).ravel().tolist() for n in range(3))
        self._third = dict(zip(zip(starts, ends), thirds))
        self._neighbour = dict(zip(starts, ends))

    def triangles(self) -> np.ndarray:
        return np.array([(a, b, c) for (a, b), c in self._third.items() if a < b and a < c])

    def _side(self, a: int, b: int, c: int) -> float:
        """Positive if c is left of the line from a to b."""
        x, y = self._x, self._y
        return (x[b] - x[a]) * (y[c] - y[a]) - (y[b] - y[a]) * (x[c] - x[a])

    def _parts(self, a: int, b: int, c: int, d: int) -> bool:
        """Whether the line through a and b runs between c and d."""
        return self._side(a, b, c) * self._side(a, b, d) < 0

    def _crossed(self, start: int, end: int) -> deque[Edge]:
        right = first = self._neighbour[start]
        left = self._third[start, right]
        while not self._side(start, end, right) < 0 < self._side(start, end, left):
            right, left = left, self._third[start, left]
            if right == first:
                raise too_tangled()
        crossed = deque([(right, left)])
        while (beyond := self._third[left, right]) != end:
            right, left = (right, beyond) if self._side(start, end, beyond) > 0 else (beyond, left)
            crossed.append((right, left))
        return crossed

    def _flip(self, a: int, b: int) -> Edge | None:
        """The other diagonal, unless the two triangles are not convex together."""
        third = self._third
        c, d = third[a, b], third[b, a]
        if not self._parts(c, d, a, b):
            return None
        del third[a, b], third[b, a]
        for p, q, r in ((c, a, d), (d, b, c)):
            third[p, q], third[q, r], third[r, p] = r, p, q
        self._neighbour[a], self._neighbour[b] = c, d
        return c, d

    def _is_poor(self, a: int, b: int) -> bool:
        """Whether the circle of one triangle holds the other's far corner."""
        x, y, c, d = self._x, self._y, self._third[a, b], self._third[b, a]
        cosines = [(x[a] - x[n]) * (x[b] - x[n]) + (y[a] - y[n]) * (y[b] - y[n]) for n in (c, d)]
        return cosines[0] / self._side(a, b, c) + cosines[1] / self._side(b, a, d) < -1e-6

    def insert(self, start: int, end: int) -> None:
        if (start, end) in self._third:
            return
        crossed, made, failures = self._crossed(start, end), [], 0
        while crossed:
            old = crossed.popleft()
            new = self._flip(*old)
            failures = 0 if new else failures + 1
            if failures > len(crossed) + 1:
                raise too_tangled()
            if new is None or self._parts(start, end, *new):
                crossed.append(new or old)
            elif set(new) != {start, end}:
                made.append(new)
        improved = None
        while improved != made:
            improved = made
            made = [(self._is_poor(*edge) and self._flip(*edge)) or edge for edge in made]


def triangulate(points: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Anticlockwise triangles (t, 3). The `edges` meet only at their ends, and not the hull."""
    triangles = Delaunay(points - points.mean(axis=0)).simplices.astype(np.intp)
    areas = doubled_areas(points[triangles])
    triangles[areas < 0] = triangles[areas < 0, ::-1]
    if not (areas.all() and np.isin(edges, triangles).all()):
        raise too_tangled()
    present = edge_keys(triangles, np.roll(triangles, -1, axis=1))
    missing = edges[~np.isin(edge_keys(*edges.T), present)]
    if not len(missing):
        return triangles
    flipper = _Flipper(points, triangles)
    for start, end in missing.tolist():
        checkpoint()
        flipper.insert(start, end)
    return flipper.triangles()
