"""Directions in degrees, modelled by the two components of their unit vectors."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..observations.observations import Observations
from ..observations.transforms import Transform


def nearest_turn(angles: np.ndarray, others: np.ndarray | float) -> np.ndarray:
    """The same directions, each within half a turn of the other."""
    return angles - 360 * np.round((angles - others) / 360)


def around_their_mean(angles: np.ndarray) -> np.ndarray:
    """Numbered so that the jump of a whole turn falls opposite to most of them."""
    resultant = np.nansum(np.exp(1j * np.radians(angles)))
    return nearest_turn(angles, np.degrees(np.angle(resultant)) % 360)


@dataclass(frozen=True)
class Circular(Transform):
    """To the component along `azimuth`, which varies most. It is scaled so that a small turn
    changes it by its degrees. The other component varies `ratio` times as much.
    """

    name = "circular"
    azimuth: float = 0.0
    ratio: float = 1.0

    @classmethod
    def of(cls, angles: np.ndarray) -> Circular:
        radians = np.radians(angles)
        variances, axes = np.linalg.eigh(np.cov([np.sin(radians), np.cos(radians)]))
        azimuth = np.degrees(np.arctan2(*axes[:, 1])) % 180
        return cls(float(azimuth), float(np.clip(variances[0] / variances[1], 0, 1)))

    def forward(self, values: np.ndarray) -> np.ndarray:
        return np.degrees(np.cos(np.radians(values - self.azimuth)))

    def components(self, data: Observations) -> tuple[Observations, Observations]:
        """As plain samples. The second is a quarter turn clockwise from the first."""
        first, second = (
            replace(data, values=self.forward(data.values - turn), is_circular=False)
            for turn in (0, 90)
        )
        return first, second
