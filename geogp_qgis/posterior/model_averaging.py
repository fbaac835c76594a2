"""In gaps, where a model is least tested by its samples, another has a say.

A place is in a gap as far as its variance exceeds that of the held-out samples. That is smooth, and
follows the anisotropy in any number of dimensions.
"""

from __future__ import annotations

import threading
from dataclasses import replace
from typing import Callable, NamedTuple

import numpy as np

from ..observations.normals import Normals
from ..observations.supports import Support
from ..runtime.job import muted
from .conditioned import Conditioned
from .posterior import Posterior

# Times the held-out variance: where a gap begins, and where it is complete.
_EDGE, _DEEP = 1.25, 2.5
_MAKING = threading.Lock()  # not an attribute, so that a fitted estimator can be pickled


def _depth(normals: Normals, held_out_variance: float) -> np.ndarray:
    """From 0 among the samples to 1 in a gap."""
    ratio = np.nan_to_num(normals.variance(with_noise=True) / held_out_variance)
    step = np.log(ratio.clip(_EDGE, _DEEP) / _EDGE) / np.log(_DEEP / _EDGE)
    return step * step * (3 - 2 * step)


def _halfway(normals: Normals, other: np.ndarray, depth: np.ndarray) -> Normals:
    """If the first model is right, the shift is an error, and so it adds to the variance."""
    shift = depth * (other - normals.centre) / 2
    variances = normals.variances + np.atleast_2d(shift)[-1] ** 2
    return replace(normals, means=normals.means + shift, variances=variances)


class ModelAverage:
    """The mean of two models in gaps. The gap model is asked only there, and not made before."""

    def __init__(self, make_gap_model: Callable[[], Conditioned], held_out_variance: float) -> None:
        self._make_gap_model, self._usual = make_gap_model, held_out_variance
        self._made: Conditioned | None = None

    @property
    def _gap_model(self) -> Conditioned:
        with _MAKING, muted():
            self._made = self._made or self._make_gap_model()
        return self._made

    def at(self, normals: Normals, points: Support) -> Normals:
        depth, other = _depth(normals, self._usual), normals.centre
        if len(rows := np.flatnonzero(depth)):
            other[..., rows] = self._gap_model.predict(points.take(rows)).centre
        return _halfway(normals, other, depth)

    def held_out(self, normals: Normals, groups: np.ndarray) -> Normals:
        if not (depth := _depth(normals, self._usual)).any():
            return normals
        return _halfway(normals, self._gap_model.hold_out(groups).centre, depth)


class GlobalInGaps(NamedTuple):
    """Parameters from a few near samples say little of a gap. There the global model takes over."""

    whole: Posterior
    held_out_variance: float

    def _joined(self, local: Normals, whole: Normals) -> Normals:
        depth, nugget = _depth(whole, self.held_out_variance), whole.weights @ whole.nuggets
        return replace(
            local,
            means=local.means + depth * (whole.centre - local.means),
            variances=local.variances + depth * (whole.variance(False) - local.variances),
            nuggets=local.nuggets + depth * (nugget - local.nuggets),
        )

    def at(self, normals: Normals, points: Support) -> Normals:
        return self._joined(normals, self.whole.predict(points))

    def held_out(self, normals: Normals, groups: np.ndarray) -> Normals:
        return self._joined(normals, self.whole.hold_out(groups))
