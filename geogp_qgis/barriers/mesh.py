"""Triangles that follow the barriers exactly, and come apart along them."""

from __future__ import annotations

from typing import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..engines.ordering import build_tree
from ..geo.segments import cross, nearest_among
from ..runtime.job import checkpoint
from .triangulation import doubled_areas, edge_keys, too_tangled, triangulate

_NEXT, _LAST = [1, 2, 0], [2, 0, 1]
# Places are taken this far to the north-east, so that the lattice's rounding picks no side.
_NUDGE = np.array([np.exp(1), np.pi]) / 2
_GREEDY_STEPS, _MOST_STEPS = 30, 20_000


def groups(count: int, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """A number for each of so many things, which is the same for any two that are linked."""
    if not count:
        return np.empty(0, dtype=int)
    links = sparse.coo_matrix((np.ones(len(first), dtype=bool), (first, second)), (count, count))
    return connected_components(links, directed=False)[1]


class Mesh:
    """Side n of a triangle runs from its corner n to the next. `is_open` says which of some places
    are not land, and is asked once for each piece that the `edges` enclose.

    A point of a barrier is one node for each side that meets there. `nodes` has those of each
    triangle's corners, and `parts` its piece; both are -1 on land. `largest` is a triangle of each.
    """

    def __init__(
        self, points: np.ndarray, edges: np.ndarray, is_open: Callable[[np.ndarray], np.ndarray]
    ) -> None:
        triangles = triangulate(points, edges)
        checkpoint()
        self.corners = points[triangles]
        self.areas = doubled_areas(self.corners) / 2
        self.centres = self.corners.mean(axis=1)
        keys = edge_keys(triangles, triangles[:, _NEXT]).ravel()
        order = np.argsort(keys, kind="stable")
        paired = np.flatnonzero(np.diff(keys[order]) == 0)
        here, there = order[paired], order[paired + 1]
        self._beyond = np.full(len(keys), -1)
        self._beyond[here], self._beyond[there] = there // 3, here // 3
        is_barrier = np.isin(keys, edge_keys(*edges.T))
        here, there = here[~is_barrier[here]], there[~is_barrier[here]]

        pieces = groups(len(triangles), here // 3, there // 3)
        by_size = np.lexsort((self.areas, pieces))
        largest = by_size[np.cumsum(np.bincount(pieces)) - 1]
        is_kept = is_open(self.centres[largest])
        is_kept[pieces[np.flatnonzero(self._beyond < 0) // 3]] = False
        self.parts = np.where(is_kept, np.cumsum(is_kept) - 1, -1)[pieces]
        self.largest = largest[is_kept]
        self.open = np.flatnonzero(self.parts >= 0)

        following = np.arange(len(keys)).reshape(-1, 3)[:, _NEXT].ravel()
        joined = groups(
            len(keys), np.append(here, there), np.append(following[there], following[here])
        ).reshape(-1, 3)
        _, firsts, numbers = np.unique(joined[self.open], return_index=True, return_inverse=True)
        self.nodes = np.full_like(triangles, -1)
        self.nodes[self.open] = numbers.reshape(-1, 3)
        self.places = self.corners[self.open].reshape(-1, 2)[firsts]
        self.node_triangles = self.open[firsts // 3]

        shore = np.flatnonzero(is_barrier & (self.parts >= 0).repeat(3))
        self.is_on_barrier = np.zeros(len(self.places), dtype=bool)
        self.is_on_barrier[self.nodes.ravel()[np.append(shore, following[shore])]] = True
        self._shore_triangles = shore // 3
        self.shore = self.corners.reshape(-1, 2)[np.column_stack([shore, following[shore]])]
        self._tree = build_tree(self.centres)

    def locate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The triangle of each place within the mesh, and its weights (t, 3) on the corners."""
        points = points + _NUDGE
        found, weights = self._tree.query(points)[1], np.empty((len(points), 3))
        walking = np.arange(len(points))
        for step in range(_MOST_STEPS):
            lags = self.corners[found[walking]] - points[walking, None]
            inside = cross(lags, lags[:, _NEXT])
            weights[walking] = inside[:, _NEXT]
            is_out = (inside < 0).any(axis=1)
            walking, inside = walking[is_out], inside[is_out]
            if not len(walking):
                return found, weights / (2 * self.areas[found, None])
            if step > _GREEDY_STEPS:  # the greedy walk can go in circles
                inside = (inside < 0) * -(1 + np.random.default_rng(step).random(3))
            found[walking] = self._beyond[3 * found[walking] + inside.argmin(axis=1)]
        raise too_tangled()

    def nearest_open(self, points: np.ndarray, margin: float) -> np.ndarray:
        """For places on land, the nearest that are about a `margin` off the shore."""
        sides, places = nearest_among(self.shore, points)
        inward = self.centres[self._shore_triangles[sides]] - places
        shares = np.minimum(1.0, margin / np.linalg.norm(inward, axis=1))
        return places + inward * shares[:, None] - _NUDGE

    def links(self) -> tuple[np.ndarray, np.ndarray]:
        """The two nodes of each side, once."""
        nodes = self.nodes[self.open]
        return np.divmod(np.unique(edge_keys(nodes, nodes[:, _NEXT])), 2**32)

    def node_areas(self) -> np.ndarray:
        return np.bincount(self.nodes[self.open].ravel(), self.areas[self.open].repeat(3) / 3)

    def _slopes(self) -> list[sparse.csr_matrix]:
        """For x and y: from the nodes' values to each open triangle's slope."""
        corners, count = self.corners[self.open], len(self.open)
        facing = (corners[:, _LAST] - corners[:, _NEXT]) / (2 * self.areas[self.open, None, None])
        where = np.arange(count).repeat(3), self.nodes[self.open].ravel()
        return [
            sparse.csr_matrix((steps.ravel(), where)) for steps in (-facing[..., 1], facing[..., 0])
        ]

    def stiffness(self, weights: np.ndarray) -> sparse.csr_matrix:
        """The quadratic form of the squared slope, times a weight at each node, over the area."""
        each = sparse.diags(self.areas[self.open] * weights[self.nodes[self.open]].mean(axis=1))
        east, north = (slope.T @ each @ slope for slope in self._slopes())
        return east + north

    def node_slopes(self, values: np.ndarray) -> np.ndarray:
        """(n, k, 2) for values (n, k): a mean over the triangles round each node."""
        where = self.nodes[self.open].ravel(), np.arange(len(self.open)).repeat(3)
        # A small triangle is nearer to the node's own slope than a large one, but a sliver is not.
        reach = np.linalg.norm(self.corners - self.centres[:, None], axis=2)
        shares = sparse.csr_matrix(((self.areas[:, None] / reach**3)[self.open].ravel(), where))
        slopes = np.stack([shares @ (slope @ values) for slope in self._slopes()], axis=2)
        return slopes / (shares @ np.ones(len(self.open)))[:, None, None]


class Surface:
    """Values (n, k) at a mesh's nodes. It curves between them, so that no facet shows."""

    def __init__(self, mesh: Mesh, values: np.ndarray) -> None:
        self._mesh, slopes = mesh, mesh.node_slopes(values)
        tangents = slopes.swapaxes(1, 2).reshape(2 * len(values), -1)
        self._table = np.vstack([values, tangents / 2])

    def at(self, triangles: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Each corner's value goes on by half its slope, which is exact for a quadratic."""
        nodes, corners = self._mesh.nodes[triangles], self._mesh.corners[triangles]
        lags = np.einsum("tc,tcd->td", weights, corners)[:, None] - corners
        first = len(self._table) // 3 + 2 * nodes
        entries = np.hstack([weights, weights * lags[..., 0], weights * lags[..., 1]])
        where = np.hstack([nodes, first, first + 1]).ravel(), 9 * np.arange(len(nodes) + 1)
        shape = len(nodes), len(self._table)
        return sparse.csr_matrix((entries.ravel(), *where), shape) @ self._table
