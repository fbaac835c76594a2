"""Some hundreds of a mesh's nodes that stand for the rest, and the shortest ways between them."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ..engines.ordering import build_tree, nearest
from ..geo.segments import crossing
from ..runtime.job import checkpoint
from .mesh import Mesh
from .triangulation import edge_keys

MOST_LANDMARKS = 1500
_SIGHTS = 20  # directions to go in from each, so that a way does not zigzag
_CENTRINGS = 2


def _best_of_each(numbers: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """For each of the numbers that occur, its row of the highest score."""
    order = np.lexsort((scores, numbers))
    return order[np.diff(numbers[order], append=-1) != 0]


class Paths:
    """Shortest ways along the sides of a mesh's triangles."""

    def __init__(self, mesh: Mesh, spacing: np.ndarray | None = None) -> None:
        """With a `spacing` at each node, they are measured in that."""
        self.first, self.second = first, second = mesh.links()
        self.lengths = np.linalg.norm(mesh.places[first] - mesh.places[second], axis=1)
        costs = (
            self.lengths
            if spacing is None
            else 2 * self.lengths / (spacing[first] + spacing[second])
        )
        ends = np.append(first, second), np.append(second, first)
        self._graph = sparse.csr_matrix((np.tile(costs, 2), np.array(ends, dtype=np.int32)))

    def to_nearest(self, sources: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each node the distance, and the position among the sources; or infinity and -1."""
        checkpoint()
        distances, _, origins = dijkstra(
            self._graph, indices=sources, min_only=True, return_predecessors=True
        )
        positions = np.full(len(distances) + 1, -1)
        positions[sources] = np.arange(len(sources))
        return distances, positions[origins.clip(-1)]


class Landmarks:
    """`owners` has the landmark of each node, or -1 in a part that needs none.

    They lie about `spacing` apart, times a `coarsening` if there would be too many.
    """

    def __init__(self, mesh: Mesh, spacing: np.ndarray, starts: np.ndarray) -> None:
        """Only the parts of the nodes `starts` get any."""
        self._mesh, paths, areas = mesh, Paths(mesh, spacing), mesh.node_areas()
        parts = mesh.parts[mesh.node_triangles]
        self.nodes = _best_of_each(parts, -spacing)
        self.nodes = self.nodes[np.isin(parts[self.nodes], parts[starts])]
        self.coarsening = self._spread(paths, parts)
        is_alone = np.bincount(parts[self.nodes])[parts[self.nodes]] == 1
        self.nodes = self.nodes[~is_alone]
        self.owners = np.full(len(areas), -1)
        if len(self.nodes):
            self.owners = paths.to_nearest(self.nodes)[1]
            for _ in range(_CENTRINGS):
                self.nodes = self._central(areas / spacing**2)
                self.owners = paths.to_nearest(self.nodes)[1]
        corners = mesh.places[self.nodes]
        self.places = corners + 0.1 * (mesh.centres[mesh.node_triangles[self.nodes]] - corners)

    def _spread(self, paths: Paths, parts: np.ndarray) -> float:
        """Adds the farthest node from each, until none is far or there is no room."""
        while True:
            distances, owners = paths.to_nearest(self.nodes)
            reached = np.flatnonzero(owners >= 0)
            farthest = reached[_best_of_each(owners[reached], distances[reached])]
            farthest = farthest[np.argsort(-distances[farthest], kind="stable")]
            counts = np.bincount(parts[self.nodes])
            room = (MOST_LANDMARKS - counts[counts > 1].sum()) // 2
            worst = float(distances[farthest[0]])
            if worst < 1 or room < MOST_LANDMARKS // 50:
                return max(worst, 1.0)
            new = farthest[distances[farthest] >= max(1.0, 0.7 * worst)][:room]
            # Neighbours often have their farthest nodes at the corner that they share.
            near, rivals = paths.to_nearest(new)
            first, second = rivals[paths.first], rivals[paths.second]
            is_close = (first != second) & (near[paths.first] + near[paths.second] < 0.5 * worst)
            self.nodes = np.append(self.nodes, np.delete(new, np.maximum(first, second)[is_close]))

    def totals(self, values: np.ndarray) -> np.ndarray:
        """Over the nodes of each."""
        return np.bincount(self.owners + 1, values, len(self.nodes) + 1)[1:]

    def _central(self, weights: np.ndarray) -> np.ndarray:
        places, owned = self._mesh.places, np.flatnonzero(self.owners >= 0)
        centres = np.transpose([self.totals(weights * column) for column in places.T])
        centres /= self.totals(weights)[:, None]
        lags = places[owned] - centres[self.owners[owned]]
        return owned[_best_of_each(self.owners[owned], -np.square(lags).sum(axis=1))]

    def springs(self, stiffness: sparse.csr_matrix) -> np.ndarray:
        """(m, m) between neighbours, so that an even slope pulls on them as on their nodes."""
        links = stiffness.tocoo()
        first, second = self.owners[links.row], self.owners[links.col]
        meet = first != second
        first, second, places = first[meet], second[meet], self._mesh.places
        apart = self.places[second] - self.places[first]
        along = (apart * (places[links.col[meet]] - places[links.row[meet]])).sum(axis=1)
        pulls = -links.data[meet] * along / np.maximum(np.square(apart).sum(axis=1), 1e-300)
        # Round a corner the border may face any way, and must still hold.
        least = 0.02 * np.abs(pulls) + 1e-12
        sums = (
            sparse.coo_matrix((entries, (first, second)), (len(self.nodes),) * 2).toarray()
            for entries in (pulls, least)
        )
        return np.maximum(*sums)

    def ways(self, paths: Paths, barriers: Any) -> np.ndarray:
        """(m, m): the lengths of the shortest.

        Landmarks in sight of each other are linked straight, and other neighbours by the mesh.
        """
        count, (distances, owners) = len(self.nodes), paths.to_nearest(self.nodes)
        first, second = owners[paths.first], owners[paths.second]
        meet = np.flatnonzero(first != second)
        through = (distances[paths.first] + paths.lengths + distances[paths.second])[meet]
        bordering = edge_keys(first[meet], second[meet])
        best = _best_of_each(bordering, -through)
        near = nearest(build_tree(self.places), self.places, _SIGHTS + 1)[:, 1:]
        keys = np.union1d(edge_keys(np.arange(count)[:, None], near), bordering[best])
        pairs = np.array(np.divmod(keys, 2**32))
        lengths = np.full(len(keys), np.inf)
        lengths[np.searchsorted(keys, bordering[best])] = through[best]
        sights = self.places[pairs.T]
        is_seen = ~crossing(barriers, sights)
        lengths[is_seen] = np.linalg.norm(sights[is_seen, 1] - sights[is_seen, 0], axis=1)
        linked = np.isfinite(lengths)
        graph = sparse.csr_matrix(
            (lengths[linked], pairs[:, linked].astype(np.int32)), (count,) * 2
        )
        checkpoint()
        return dijkstra(graph, directed=False)
