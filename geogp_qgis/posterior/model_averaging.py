"""In gaps, where a model is least tested by its samples, another has a say.

A place is in a gap as far as its variance exceeds that of the held-out samples. That is smooth, and
follows the anisotropy in any number of dimensions.
"""

from __future__ import annotations

import threading
from dataclasses import replace
from typing import Callable

import numpy as np

from ..runtime.job import muted
from .adjusted import Adjusted
from .posterior import Normals, Places, Posterior, Wrapper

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
    return replace(normals, means=normals.means + shift, variances=normals.variances + shift**2)


class ModelAverage(Adjusted):
    """The mean of two models in gaps. The gap model is asked only there, and not made before."""

    def __init__(
        self, inner: Posterior, make_gap_model: Callable[[], Posterior], held_out_variance: float
    ) -> None:
        super().__init__(inner)
        self._make_gap_model, self._usual = make_gap_model, held_out_variance
        self._made: Posterior | None = None

    @property
    def _gap_model(self) -> Posterior:
        with _MAKING, muted():
            self._made = self._made or self._make_gap_model()
        return self._made

    def _adjusted(self, normals: Normals, places: Places) -> Normals:
        depth, other = _depth(normals, self._usual), normals.centre
        if len(rows := np.flatnonzero(depth)):
            other[rows] = self._gap_model.predict(places.take(rows)).centre
        return _halfway(normals, other, depth)

    def hold_out(self, numbers: np.ndarray) -> Normals:
        normals = self.inner.hold_out(numbers)
        depth = _depth(normals, self._usual)
        return (
            _halfway(normals, self._gap_model.hold_out(numbers).centre, depth)
            if depth.any()
            else normals
        )


class LocalAmongSamples(Wrapper):
    """Parameters from a few near samples say little of a gap. There the global model takes over."""

    def __init__(self, local: Posterior, whole: Posterior, held_out_variance: float) -> None:
        super().__init__(local)
        self._whole, self._usual = whole, held_out_variance

    def _joined(self, local: Normals, whole: Normals) -> Normals:
        depth, nugget = _depth(whole, self._usual), whole.weights @ whole.nuggets
        return replace(
            local,
            means=local.means + depth * (whole.centre - local.means),
            variances=local.variances + depth * (whole.variance(False) - local.variances),
            nuggets=local.nuggets + depth * (nugget - local.nuggets),
        )

    def predict(self, places: Places) -> Normals:
        return self._joined(self.inner.predict(places), self._whole.predict(places))

    def hold_out(self, numbers: np.ndarray) -> Normals:
        return self._joined(self.inner.hold_out(numbers), self._whole.hold_out(numbers))
