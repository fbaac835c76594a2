"""Variances that follow the held-out errors nearby."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..inference.leave_one_out import LeaveOneOut
from ..inference.local_variance import LocalErrors, factors
from ..model.corrections import LocalVariance
from ..observations.normals import Normals
from ..observations.supports import Support

_NODES_PER_RADIUS = 3.0
_FEWEST_NODES, _MOST_NODES = 10_000, 1_000_000
_MOST_SEEN = 2.0  # times the held-out variance


class _Lattice:
    """The factor at nodes that depend on the samples alone, and a smooth spline near them.

    A search for each cell would take longer than its prediction. A node is computed when it is
    first needed, since on the globe or among drillholes most never are.
    """

    def __init__(self, errors: LocalErrors, local_variance: LocalVariance) -> None:
        self._errors, self._local_variance, count = errors, local_variance, local_variance.neighbors
        low, high, reach = errors.ground.min(axis=0), errors.ground.max(axis=0), errors.reach(count)
        volume, root = (high - low + 2 * reach).prod(), 1 / len(low)
        finest, coarsest = (volume / _MOST_NODES) ** root, (volume / _FEWEST_NODES) ** root
        wanted = np.median(errors.radii(count)) / _NODES_PER_RADIUS
        self._step = float(np.clip(wanted, finest, coarsest))
        self._reach = max(reach, 2 * self._step)
        self._origin = low - self._reach - 2 * self._step
        shape = np.ceil((high - self._origin + self._reach) / self._step).astype(int) + 3
        self._logs = np.full(shape, np.nan)

    def _fill(self, nodes: np.ndarray) -> None:
        """Threads that meet here write the same numbers."""
        count, prior = self._local_variance
        ground = self._origin + self._step * np.transpose(np.unravel_index(nodes, self._logs.shape))
        self._logs.flat[nodes] = np.log(
            factors(self._errors.sums(ground, count, self._reach), prior)
        )

    def at(self, ground: np.ndarray) -> np.ndarray:
        from scipy import ndimage  # slow to import, and even ground never needs it

        shape = self._logs.shape
        where = np.clip((ground - self._origin) / self._step, 1, np.subtract(shape, 2)).T
        closest = np.unique(np.ravel_multi_index(tuple(np.floor(where + 0.5).astype(int)), shape))
        block = np.ravel_multi_index(tuple(np.indices((3,) * len(shape))), shape).ravel()
        nodes = np.unique(closest[:, None] + block - block[len(block) // 2])
        if len(missing := nodes[np.isnan(self._logs.flat[nodes])]):
            self._fill(missing)
        return np.exp(ndimage.map_coordinates(self._logs, where, order=2, prefilter=False))


class Heteroscedastic:
    def __init__(
        self, local_variance: LocalVariance, held_out_variance: float, left_out: LeaveOneOut
    ) -> None:
        self._data, self._local_variance = left_out.data, local_variance
        self._most = _MOST_SEEN * held_out_variance
        self._errors = LocalErrors(left_out)
        self._lattice = _Lattice(self._errors, local_variance)

    def _scaled(self, normals: Normals, factors: np.ndarray) -> Normals:
        """Errors among the samples say nothing of the variance that a gap adds."""
        seen = (1 + (normals.variance(with_noise=True) / self._most) ** 4) ** -0.25
        by = 1 + seen * (factors - 1)
        return replace(normals, variances=normals.variances * by, nuggets=normals.nuggets * by)

    def at(self, normals: Normals, points: Support) -> Normals:
        return self._scaled(normals, self._lattice.at(points.points[:, : self._data.axes.spatial]))

    def held_out(self, normals: Normals, groups: np.ndarray) -> Normals:
        rows = np.arange(len(self._data))
        return self._scaled(normals, self._errors.held_out(self._local_variance, self._data, rows))
