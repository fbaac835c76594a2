"""Widens a posterior, because its parameters are estimates."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .posterior import Normals, Places, Posterior, Wrapper


class Calibrated(Wrapper):
    def __init__(self, inner: Posterior, factor: float) -> None:
        """`factor` is on the variance."""
        super().__init__(inner)
        self.factor = factor

    def _inflated(self, normals: Normals) -> Normals:
        return replace(normals, inflation=normals.inflation * self.factor)

    def predict(self, places: Places) -> Normals:
        return self._inflated(self.inner.predict(places))

    def hold_out(self, numbers: np.ndarray) -> Normals:
        return self._inflated(self.inner.hold_out(numbers))

    def draw(
        self, places: Places, count: int, with_noise: bool, rng: np.random.Generator
    ) -> np.ndarray:
        centre, drawn = (
            self.inner.predict(places).centre,
            self.inner.draw(places, count, with_noise, rng),
        )
        return centre + np.sqrt(self.factor) * (drawn - centre)

    def log_density(self, places: Places, values: np.ndarray, inflation: float = 1.0) -> float:
        return self.inner.log_density(places, values, inflation * self.factor)
