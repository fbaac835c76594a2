"""Coordinates, beside x and y, in which places are as far apart as the way round the barriers.

They change as gently as they can while they give each pair of landmarks its detour. Any
coordinates would make a valid covariance; these make it the right one.
"""

from __future__ import annotations

from typing import Callable, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve
from scipy.sparse.linalg import splu
from scipy.spatial.distance import cdist

from ..geo.segments import as_shape
from ..runtime.algebra import matmul
from ..runtime.job import checkpoint
from .landmarks import Landmarks, Paths
from .linework import Box, Linework
from .mesh import Mesh

_MOST_COORDINATES = 12
# The landmarks' spacing at a barrier, as a share of the survey's width; and its growth.
_SPACING, _GROWTH = 1 / 50, 0.2
# A way must be so many times the straight line to count as a detour.
_LEAST_DETOUR = 1.15
# How much a detour that is too short weighs against a steep slope.
_INSISTENCE = 150.0
# Springs between neighbours are stiffened where the coordinates change faster than this.
_STEEPEST, _STIFFENINGS = 1.8, 4
_TOO_COARSE = 3.0  # times the spacing
_MOST_PAIRS = 200_000
_ROUNDS, _MOMENTUM = 20, 0.8
_NEGLIGIBLE = 0.1  # of a detour
# Ground may stretch more where no sample is near: from this many spacings off, over this share of
# the survey's width, and up to so many times that.
_USUAL_GAP, _SAMPLED, _MOST_REMOTE = 0.7, 0.05, 6.0
_SMOOTHING, _SMOOTHINGS = 0.45, 3  # over this share of the spacing, so many times


class Embedding(NamedTuple):
    """`values` (n, k) at a mesh's nodes. It `is_coarse` if there were far too few landmarks."""

    values: np.ndarray
    is_coarse: bool


def _weights(ways: np.ndarray, detours: np.ndarray, areas: np.ndarray) -> np.ndarray:
    """For each pair. Near and far pairs weigh alike, in a channel as in the open."""
    order = np.argsort(ways, axis=1)
    within = np.empty_like(ways)
    np.put_along_axis(within, order, np.cumsum(areas[order], axis=1), axis=1)
    shares = areas[:, None] / np.sqrt(within)
    return shares * shares.T * (detours / ways) ** 4 / ways**2


def _laplacian(weights: np.ndarray) -> np.ndarray:
    return np.diag(weights.sum(axis=1)) - weights


class _Stress:
    """Springs hold neighbours together, and pairs that are too close push each other apart."""

    def __init__(self, detours: np.ndarray, weights: np.ndarray) -> None:
        self._pulls = _laplacian(weights)
        self._first, self._second = pairs = np.nonzero(np.triu(weights))
        self._wanted, self._weights = detours[pairs], weights[pairs]
        self._starts = np.searchsorted(self._first, np.arange(len(detours) + 1))

    def _forces(self, found: np.ndarray) -> np.ndarray:
        first, second, count = self._first, self._second, len(found)
        squares = np.square(found).sum(axis=1)
        apart = squares[first] + squares[second] - 2 * matmul(found, found.T)[first, second]
        shortfall = self._wanted / np.sqrt(np.maximum(apart, 1e-12 * self._wanted**2))
        pushes = self._weights * np.maximum(shortfall, 1.0)
        half = sparse.csr_matrix((pushes, second, self._starts), (count, count))
        totals = np.bincount(first, pushes, count) + np.bincount(second, pushes, count)
        return totals[:, None] * found - half @ found - half.T @ found

    def relaxed(self, found: np.ndarray, springs: np.ndarray, rounds: int) -> np.ndarray:
        """By majorisation, with momentum."""
        system = self._pulls + _laplacian(springs)
        system[np.diag_indices(len(system))] *= 1 + 1e-9  # a shift of any part is free
        factor, before = cho_factor(system, overwrite_a=True, check_finite=False), found
        for _ in range(rounds):
            checkpoint()
            ahead, before = found + _MOMENTUM * (found - before), found
            found = cho_solve(factor, self._forces(ahead), check_finite=False)
        return found

    def essential(self, found: np.ndarray) -> np.ndarray:
        """Turned to its principal axes, and without those that no pair needs."""
        found = found @ np.linalg.eigh(matmul(found.T, matmul(self._pulls, found)))[1][:, ::-1]
        some = slice(None, None, 1 + len(self._wanted) // _MOST_PAIRS)
        lags = np.abs(found[self._first[some]] - found[self._second[some]])
        return found[:, (lags / self._wanted[some, None]).max(axis=0) > _NEGLIGIBLE]


def _stretched(stress: _Stress, springs: np.ndarray, ways: np.ndarray) -> np.ndarray:
    """A narrow channel has weak springs, and would be pulled as long as if it were shut."""
    found = np.random.default_rng(0).normal(size=(len(ways), _MOST_COORDINATES))
    links = np.nonzero(springs)
    found = stress.relaxed(1e-3 * ways[links].min() * found, springs, _ROUNDS)
    for _ in range(_STIFFENINGS):
        slopes = np.linalg.norm(found[links[0]] - found[links[1]], axis=1) / ways[links]
        if slopes.max() < 1.5 * _STEEPEST:
            break
        stiffer = np.maximum(springs[links] * (slopes / _STEEPEST) ** 2, 1.0)
        springs[links] = np.where(slopes > _STEEPEST, stiffer, springs[links])
        found = stress.relaxed(found, springs, _ROUNDS // 4)
    return stress.essential(found)


def _solver(system: sparse.spmatrix) -> Callable[[np.ndarray], np.ndarray]:
    checkpoint()
    return splu(system.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}).solve


def _diffusion(mesh: Mesh, reach: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """What smooths values (n, k) over about a `reach`, and never across a barrier."""
    areas = mesh.node_areas()
    solve = _solver(sparse.diags(areas) + mesh.stiffness(reach**2))

    def smoothed(values: np.ndarray) -> np.ndarray:
        for _ in range(_SMOOTHINGS):
            values = solve(areas[:, None] * values)
        return values

    return smoothed


def _harmonic(stiffness: sparse.csr_matrix, values: np.ndarray, is_held: np.ndarray) -> np.ndarray:
    """The gentlest that keeps those held. It shows no trace of the landmarks."""
    free, relaxed = stiffness[~is_held], values.copy()
    if not is_held.all():
        relaxed[~is_held] = _solver(free[:, ~is_held])(-(free[:, is_held] @ values[is_held]))
    return relaxed


def embedding_of(mesh: Mesh, linework: Linework, survey: Box, sampled: np.ndarray) -> Embedding:
    """`sampled` (s, 3) are the nodes of the triangles that hold samples."""
    spacing = linework.spacing(mesh.places, _SPACING * survey.width, _GROWTH)
    landmarks, paths = Landmarks(mesh, spacing, sampled[:, 0]), Paths(mesh)
    nothing = Embedding(np.empty((len(spacing), 0)), landmarks.coarsening > _TOO_COARSE)
    if not len(landmarks.nodes):
        return nothing
    ways = landmarks.ways(paths, as_shape(linework.segments))
    straight = cdist(landmarks.places, landmarks.places)
    is_detour = np.isfinite(ways) & (ways > _LEAST_DETOUR * straight)
    if not is_detour.any():
        return nothing
    ways[np.diag_indices(len(ways))] = 1e-9
    detours = np.sqrt(np.where(is_detour, ways**2 - straight**2, 0.0))
    smoothed = _diffusion(mesh, _SMOOTHING * landmarks.coarsening * spacing)
    gaps = paths.to_nearest(np.unique(sampled))[0] / survey.width
    gaps -= _USUAL_GAP / np.sqrt(len(sampled))
    softening = 4 * np.log1p((gaps / _SAMPLED).clip(0.0, _MOST_REMOTE)[:, None])
    firmness = np.exp(-smoothed(softening))[:, 0]
    weights = _INSISTENCE * _weights(ways, detours, landmarks.totals(firmness * mesh.node_areas()))
    stiffness = mesh.stiffness(firmness)
    found = _stretched(_Stress(detours, weights), landmarks.springs(stiffness), ways)
    values = smoothed(np.pad(found, ((0, 1), (0, 0)))[landmarks.owners])
    is_held = mesh.is_on_barrier | (landmarks.owners < 0)
    return nothing._replace(values=_harmonic(stiffness, values, is_held))
