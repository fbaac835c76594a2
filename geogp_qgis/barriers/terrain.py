"""The barriers round one survey, as a mesh that gives any place its embedded columns."""

from __future__ import annotations

from typing import Callable

import numpy as np

from ..engines.linalg import slices
from ..geo import segments as pieces
from ..runtime.job import checkpoint
from .embedding import embedding_of
from .linework import SIDE, Box, Linework
from .mesh import Mesh, Surface

# In steps of the lattice: how far off the shore a moved place lies, and how near a line is on it.
_AFLOAT, _ON_LINE = 16.0, 2.0
_GOLDEN = (np.sqrt(5) - 1) / 2
_CHUNK = 16_384


class Terrain:
    """All is on the chart. `region` is a square, and `survey` holds the samples."""

    def __init__(
        self,
        faults: np.ndarray,
        shores: np.ndarray,
        is_open: Callable[[np.ndarray], np.ndarray],
        region: Box,
        survey: Box,
    ) -> None:
        self._origin, self._step = region.low, region.width / SIDE
        self._survey = Box(*self._on_lattice(np.array(survey)))
        self._faults = self._on_lattice(faults)
        self._linework = Linework(self._faults, self._on_lattice(shores), self._survey)
        self._mesh = Mesh(
            self._linework.with_open_ground(),
            self._linework.edges,
            lambda points: is_open(self._on_chart(points)),
        )

    def _on_lattice(self, points: np.ndarray) -> np.ndarray:
        return (points - self._origin) / self._step

    def _on_chart(self, points: np.ndarray) -> np.ndarray:
        return self._origin + self._step * points

    def afloat(self, points: np.ndarray) -> np.ndarray:
        """The nearest places just off the shore."""
        return self._on_chart(self._mesh.nearest_open(self._on_lattice(points), _AFLOAT))

    def _located(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A place beyond the mesh, or on land by its rounding, is taken at the nearest open one."""
        mesh, placed = self._mesh, self._on_lattice(points).clip(_AFLOAT, SIDE - _AFLOAT)
        triangles, weights = mesh.locate(placed)
        if (is_land := mesh.parts[triangles] < 0).any():
            triangles[is_land], weights[is_land] = mesh.locate(
                mesh.nearest_open(placed[is_land], 1.0)
            )
        return triangles, weights

    def are_on_faults(self, points: np.ndarray) -> np.ndarray:
        is_on, placed = np.zeros(len(points), dtype=bool), self._on_lattice(points)
        if len(self._faults):
            mesh = self._mesh
            near = mesh.is_on_barrier[mesh.nodes[self._located(points)[0]]].any(axis=1)
            steps = pieces.divided(self._faults, self._survey.width / 100)
            closest = pieces.nearest_among(steps, placed[near])[1] if near.any() else placed[near]
            is_on[near] = np.linalg.norm(closest - placed[near], axis=1) < _ON_LINE
        return is_on

    def embed(self, samples: np.ndarray) -> None:
        """Works out the embedded columns, so that they stretch the ground least at these places."""
        mesh, triangles = self._mesh, self._located(samples)[0]
        embedding = embedding_of(
            mesh, self._linework, self._survey, mesh.nodes[np.unique(triangles)]
        )
        self.is_coarse, self._values = embedding.is_coarse, embedding.values * self._step
        self._surface = Surface(mesh, self._values)
        counts = np.bincount(mesh.parts[triangles], minlength=mesh.parts.max() + 1)
        # Labels are lengths too, so that searches stay within a part. These keep far apart.
        ranks = np.argsort(np.argsort(-counts, kind="stable"))
        self._labels = 4 * self._survey.width * self._step * (ranks * _GOLDEN % 1)
        self.sampled_labels, detours = self._labels[counts > 0], self._values.shape[1]
        self.width = detours + 1 if detours or len(counts) > 1 else 0

    def columns(self, points: np.ndarray) -> np.ndarray:
        """(t, width): the detours' coordinates, and the label of the part."""
        found = np.empty((len(points), self.width))
        for rows in slices(len(points) if self.width else 0, _CHUNK):
            checkpoint()
            triangles, weights = self._located(points[rows])
            found[rows, :-1] = self._surface.at(triangles, weights)
            found[rows, -1] = self._labels[self._mesh.parts[triangles]]
        return found

    def guides(self) -> tuple[np.ndarray, np.ndarray]:
        """The mesh's nodes, and their columns."""
        labels = self._labels[self._mesh.parts[self._mesh.node_triangles]]
        return self._on_chart(self._mesh.places), np.column_stack([self._values, labels])

    def unsampled_places(self) -> np.ndarray:
        """One in each part that has no samples, and is more than a sliver."""
        mesh = self._mesh
        largest = mesh.largest[~np.isin(self._labels, self.sampled_labels)]
        is_wide = mesh.areas[largest] > _AFLOAT * np.ptp(mesh.corners[largest], axis=1).max(axis=1)
        return self._on_chart(mesh.centres[largest[is_wide]])
