"""Variances that follow the held-out errors nearby."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..fitting.held_out import Evidence
from ..fitting.local_scale import LocalErrors, factors
from ..model.corrections import Unevenness
from .adjusted import Adjusted
from .posterior import Normals, Places, Posterior

_NODES_PER_RADIUS = 3.0
_FEWEST_NODES, _MOST_NODES = 4000, 120_000


class _Lattice:
    """The factor at nodes that depend on the samples alone, and a smooth spline through them.

    A search for each cell would take longer than its prediction.
    """

    def __init__(self, errors: LocalErrors, unevenness: Unevenness) -> None:
        from scipy import ndimage  # slow to import, and even ground never needs it

        count, prior = unevenness
        low, high, reach = errors.ground.min(axis=0), errors.ground.max(axis=0), errors.reach(count)
        sides = high - low + 2 * reach
        finest, coarsest = (
            (sides.prod() / n) ** (1 / len(sides)) for n in (_MOST_NODES, _FEWEST_NODES)
        )
        self._step = float(
            np.clip(np.median(errors.radii(count)) / _NODES_PER_RADIUS, finest, coarsest)
        )
        reach = max(reach, 2 * self._step)
        self._origin = low - reach
        shape = np.ceil((high - low + 2 * reach) / self._step).astype(int) + 1
        nodes = self._origin + self._step * np.indices(shape).reshape(len(shape), -1).T
        logs = np.log(factors(errors.sums(nodes, count, reach), prior)).reshape(shape)
        self._spline = ndimage.spline_filter(logs, order=2, mode="mirror")
        self._last = shape - 1

    def at(self, ground: np.ndarray) -> np.ndarray:
        from scipy import ndimage

        where = np.clip((ground - self._origin) / self._step, 0, self._last).T
        return np.exp(
            ndimage.map_coordinates(self._spline, where, order=2, mode="mirror", prefilter=False)
        )


def _scaled(normals: Normals, by: np.ndarray) -> Normals:
    return replace(normals, variances=normals.variances * by, nuggets=normals.nuggets * by)


class UnevenGround(Adjusted):
    def __init__(self, inner: Posterior, unevenness: Unevenness, evidence: Evidence) -> None:
        super().__init__(inner)
        self._data, self._unevenness = evidence.data, unevenness
        self._errors = LocalErrors(evidence)
        self._lattice = _Lattice(self._errors, unevenness)

    def _adjusted(self, normals: Normals, places: Places) -> Normals:
        return _scaled(normals, self._lattice.at(places.points[:, : self._data.axes.spatial]))

    def hold_out(self, numbers: np.ndarray) -> Normals:
        own = self._errors.held_out(self._unevenness, self._data, np.arange(len(self._data)))
        return _scaled(self.inner.hold_out(numbers), own)
