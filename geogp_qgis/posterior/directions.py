"""The direction of a vector whose two components are predicted under one covariance."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..model.circle import Circular
from .posterior import Normals, Places, Posterior, Wrapper

_UNIFORM_VARIANCE = 360**2 / 12  # that of a direction of which nothing is known


class Directions(Wrapper):
    """Gives normals in degrees. Where neighbours cancel, the vector is short and they are wide."""

    def __init__(self, first: Posterior, second: Posterior, circle: Circular) -> None:
        super().__init__(first)
        self._second, self._circle = second, circle

    def _joined(self, first: Normals, second: Normals) -> Normals:
        """A wrapped normal whose mean resultant has the length R has the variance -2 log R."""
        along, across = first.centre, second.centre
        squared_length = np.maximum(along**2 + across**2, 1e-12)

        def variance(with_noise: bool) -> np.ndarray:
            unknown = (1 + self._circle.ratio) * first.variance(with_noise) * first.inflation
            turns = np.degrees(np.degrees(np.log1p(unknown / squared_length)))
            return np.minimum(turns, _UNIFORM_VARIANCE)[None]

        surface = variance(False)
        return replace(
            first,
            means=(self._circle.azimuth + np.degrees(np.arctan2(across, along)))[None] % 360,
            variances=surface,
            nuggets=variance(True) - surface,
            weights=np.ones(1),
            inflation=np.ones(len(along)),
        )

    def predict(self, places: Places) -> Normals:
        return self._joined(self.inner.predict(places), self._second.predict(places))

    def hold_out(self, numbers: np.ndarray) -> Normals:
        return self._joined(self.inner.hold_out(numbers), self._second.hold_out(numbers))

    def log_density(self, places: Places, values: np.ndarray, inflation: float = 1.0) -> float:
        return np.nan
