"""How the files of versions 4 to 8 put an outlier back: as a bump that ends at the nearest samples.

No fit makes such a model, and no number may change. See `model/legacy.py`.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..engines.ordering import build_tree
from ..engines.places import first_rows
from ..inference.pseudo_observations import LatentSamples
from ..observations.normals import Normals
from ..observations.supports import Support
from .posterior import Posterior

_RIM = 2  # the bump's radius is the distance to this neighbour
# Of its excess, a bump shows what kriging would, but enough to be seen whatever the nugget.
_LEAST_SHOWN = 0.5


def _bell(lags: np.ndarray, radius: np.ndarray | float) -> np.ndarray:
    return np.maximum(1 - np.square(lags).sum(axis=-1) / np.square(radius), 0.0) ** 2


class Bumps:
    def __init__(self, inner: Posterior, samples: LatentSamples) -> None:
        self._data, model, rows = samples.data, samples.model, samples.set_aside
        self._scaling = model.kernel.scaling()
        scaled, places = self._data.points @ self._scaling, self._data.places
        distinct = scaled[first_rows(places)]
        distances, found = build_tree(distinct).query(scaled[rows], min(_RIM + 1, len(distinct)))
        self._centres, self._radii = scaled[rows], distances[:, -1]
        self._own, self._inside = places[rows], found[:, 1:-1]
        self._inside_points, self._inside_radii = distinct[self._inside], distances[:, 1:-1]

        usual = inner.predict(self._data.support.take(rows))
        shown = usual.variance(False) / np.maximum(usual.variance(True), 1e-300)
        # A repeat at the very place counts against it.
        self._shown = np.fmax(shown, _LEAST_SHOWN) / np.bincount(places)[self._own]
        excess = model.transform.forward(self._data.values[rows]) - usual.centre
        self._excess = np.nan_to_num(excess)

    def _bumps(self, points: np.ndarray, held: np.ndarray | None = None) -> np.ndarray:
        """(2, t): the shift, and its variance, since the bump's true size is unknown. That is
        as large as keeps the other bound from dipping.

        Each point's `held` place then makes no bump, and ends none.
        """
        scaled, found = points @ self._scaling, np.zeros((2, len(points)))
        outside = self._centres - self._centres.clip(scaled.min(axis=0), scaled.max(axis=0))
        for spot in np.flatnonzero(_bell(outside, self._radii)):
            share = _bell(scaled - self._centres[spot], self._radii[spot])
            rows = np.flatnonzero(share)
            ends = _bell(scaled[rows, None] - self._inside_points[spot], self._inside_radii[spot])
            if held is not None:
                ends[held[rows, None] == self._inside[spot]] = 0.0
                share[held == self._own[spot]] = 0.0
            share = self._shown[spot] * share[rows] * (1 - ends).prod(axis=1)
            shift = self._excess[spot] * share
            found[:, rows] += [shift, (shift * (1 - share) / 2) ** 2]
        return found

    @staticmethod
    def _raised(normals: Normals, bumps: np.ndarray) -> Normals:
        return replace(
            normals, means=normals.means + bumps[0], variances=normals.variances + bumps[1]
        )

    def at(self, normals: Normals, points: Support) -> Normals:
        return self._raised(normals, self._bumps(points.points))

    def held_out(self, normals: Normals, groups: np.ndarray) -> Normals:
        return self._raised(normals, self._bumps(self._data.points, self._data.places))
