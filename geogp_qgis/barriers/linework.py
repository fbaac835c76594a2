"""The barriers' lines on a lattice of whole numbers, where every test of sides is exact."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..engines.ordering import build_tree
from ..geo import segments as pieces
from ..runtime.job import checkpoint
from .mesh import groups
from .triangulation import too_tangled

SIDE = 2.0**21
_PLAIN_ROUNDS, _NODING_ROUNDS = 3, 10
# The mesh's spacing at a barrier, as a share of the survey's width; and its growth with distance.
_SPACING, _GROWTH, _COARSEST = 1 / 200, 0.14, 3.5
_MOST_STEPS = 8_000  # along all the barriers
# A fault shorter than this share of the survey's width gets finer spacings, down to a limit.
_SHORT, _FINEST = 0.25, 0.15


class Box(NamedTuple):
    low: np.ndarray
    high: np.ndarray

    @classmethod
    def around(cls, points: np.ndarray) -> Box:
        return cls(points.min(axis=0), points.max(axis=0))

    @property
    def width(self) -> float:
        return float((self.high - self.low).max())

    def distances(self, points: np.ndarray) -> np.ndarray:
        return np.linalg.norm(points - points.clip(self.low, self.high), axis=-1)


def numbered(segments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct points, and each segment as two of their numbers."""
    ends = segments.reshape(-1, 2)
    points, numbers = np.unique(ends[:, 0] + 1j * ends[:, 1], return_inverse=True)
    return np.column_stack([points.real, points.imag]), numbers.reshape(-1, 2)


def _through_pixels(segments: np.ndarray) -> np.ndarray:
    """Snap rounding: each goes through every rounded vertex whose unit square it meets."""
    centres = numbered(segments.round())[0]
    near = build_tree(centres).query_ball_point(
        segments.mean(axis=1), pieces.lengths(segments) / 2 + 1
    )
    owners, stops = np.arange(len(near)).repeat(list(map(len, near))), centres[np.concatenate(near)]
    chosen = segments[owners]
    steps, lags = chosen[:, 1] - chosen[:, 0], stops - chosen[:, 0]
    is_met = np.abs(pieces.cross(steps, lags)) <= np.abs(steps).sum(axis=1) / 2
    is_met &= ((stops >= chosen.min(axis=1).round()) & (stops <= chosen.max(axis=1).round())).all(
        axis=1
    )
    order = np.lexsort(((lags * steps).sum(axis=1), owners))
    order = order[is_met[order]]
    return pieces.of_paths([stops[order]])[np.diff(owners[order]) == 0]


def _noded(segments: np.ndarray) -> np.ndarray:
    """Rounding a crossing can make another. Where it goes on doing so, the slower way ends that."""
    for attempt in range(_NODING_ROUNDS):
        checkpoint()
        segments = segments.round() if attempt < _PLAIN_ROUNDS else _through_pixels(segments)
        segments = pieces.split_at_crossings(segments[pieces.lengths(segments) > 0])
        if (segments == segments.round()).all():
            return segments
    raise too_tangled()


def _graded(
    segments: np.ndarray, spacing: np.ndarray, survey: Box
) -> tuple[np.ndarray, np.ndarray]:
    """Divided to about their `spacing` among the samples, and ever more coarsely beyond."""
    segments, owners = pieces.divided_among(segments, survey.width / 4)
    away = survey.distances(segments).min(axis=1)
    segments, rows = pieces.divided_among(segments, spacing[owners] + _GROWTH * away)
    return segments, owners[rows]


class Linework:
    """`points` and `edges` meet only at points, and include a frame round the lattice."""

    def __init__(self, faults: np.ndarray, shores: np.ndarray, survey: Box) -> None:
        self._survey = survey
        barriers = np.concatenate([faults, shores])
        fineness = np.append(self._fineness(faults), np.ones(len(shores)))
        near = survey.distances(barriers).min(axis=1) / survey.width < _SHORT
        steps = (pieces.lengths(barriers).clip(max=survey.width) / fineness)[near].sum()
        self._spacing = max(_SPACING * survey.width, min(steps / _MOST_STEPS, survey.width / 30))
        graded, owners = _graded(barriers, fineness * self._spacing, survey)
        self._fine, self._tree = fineness[owners], build_tree(graded.mean(axis=1))
        frame = pieces.of_paths([SIDE * np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]])])
        self.segments = _noded(np.concatenate([graded, pieces.divided(frame, SIDE / 8)]))
        self.points, self.edges = numbered(self.segments)

    def _fineness(self, faults: np.ndarray) -> np.ndarray:
        """For each segment, by the length of all that it is joined to."""
        points, edges = numbered(faults)
        owners = groups(len(points), *edges.T)[edges[:, 0]]
        shares = np.bincount(owners, pieces.lengths(faults))[owners] / self._survey.width / _SHORT
        return shares.clip(_FINEST, 1.0)

    def spacing(self, points: np.ndarray, at_barrier: float, growth: float) -> np.ndarray:
        """How far apart things should be: finely at the barriers and among the samples."""
        distances, rows = self._tree.query(points)
        away = np.maximum(distances, self._survey.distances(points))
        return at_barrier * self._fine[rows] + growth * away

    def with_open_ground(self) -> np.ndarray:
        """The points, then the centres of a quadtree's cells, then four corners that hold all."""
        quarters = np.array([[-1, -1], [1, -1], [-1, 1], [1, 1]])
        # Off the lattice, so that none can lie on an edge.
        centres = SIDE / 2 + np.array([[np.exp(1) / 7, np.pi / 5]])
        side, leaves = SIDE, []
        vertices = build_tree(self.points)
        while len(centres):
            checkpoint()
            wanted = np.minimum(
                self.spacing(centres, self._spacing, _GROWTH),
                _COARSEST * self._spacing + _GROWTH * self._survey.distances(centres),
            )
            is_leaf = side < np.sqrt(2) * wanted
            leaves.append(centres[is_leaf][vertices.query(centres[is_leaf])[0] > 0.7 * side])
            side /= 2
            centres = (centres[~is_leaf, None] + quarters * side / 2).reshape(-1, 2)
        return np.vstack([self.points, *leaves, SIDE * (0.5 + quarters)])
