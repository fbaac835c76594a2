"""Directions in degrees, modelled by the two components of their unit vectors."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...options import ModelOptions
from ..distribution import Distribution
from ..normals import Normals
from ..observations import Observations
from ..transforms import Transform, number_in
from ..value_limits import Limits
from .likelihood import Likelihood

_UNIFORM_VARIANCE = 360**2 / 12  # that of a direction of which nothing is known


def nearest_turn(angles: np.ndarray, others: np.ndarray | float) -> np.ndarray:
    """The same directions, each within half a turn of the other."""
    return angles - 360 * np.round((angles - others) / 360)


def around_their_mean(angles: np.ndarray) -> np.ndarray:
    """Numbered so that the jump of a whole turn falls opposite to most of them."""
    resultant = np.nansum(np.exp(1j * np.radians(angles)))
    return nearest_turn(angles, np.degrees(np.angle(resultant)) % 360)


@dataclass(frozen=True)
class Component(Transform):
    """To the component along `azimuth`, which varies most. It is scaled so that a small turn
    changes it by its degrees. The other component varies `ratio` times as much.
    """

    name = "circular"
    azimuth: float = 0.0
    ratio: float = 1.0

    @classmethod
    def of(cls, angles: np.ndarray) -> Component:
        radians = np.radians(angles)
        variances, axes = np.linalg.eigh(np.cov([np.sin(radians), np.cos(radians)]))
        azimuth = np.degrees(np.arctan2(*axes[:, 1])) % 180
        return cls(float(azimuth), float(np.clip(variances[0] / variances[1], 0, 1)))

    def forward(self, values: np.ndarray) -> np.ndarray:
        return np.degrees(np.cos(np.radians(values - self.azimuth)))


@dataclass(frozen=True)
class Directional(Likelihood):
    """Two latent fields. Where neighbours cancel, the vector is short and the direction unsure."""

    name, version, kind = "circular", 7, "directions"
    transform: Component = Component()

    @classmethod
    def claiming(cls, data: Observations, limits: Limits, options: ModelOptions) -> Any:
        return data.is_circular and cls(Component.of(data.values))

    @classmethod
    def from_json(cls, entry: dict[str, Any], **shared: Any) -> Likelihood:
        return cls(Component(number_in(entry, "azimuth", 0, 180), number_in(entry, "ratio", 0, 1)))

    @property
    def link(self) -> Transform:
        return Transform()

    def latent(self, data: Observations) -> tuple[np.ndarray, None]:
        """Last, as the field that sets the variances, is the component along the azimuth."""
        return self.transform.forward(data.values[:, None] - [90, 0]), None

    def predictive(self, normals: Normals, of_surface: bool) -> Distribution:
        """A wrapped normal whose mean resultant has the length R has the variance -2 log R."""
        (across, along), component = normals.centre, self.transform
        unknown = (1 + component.ratio) * normals.variance(not of_surface) * normals.inflation
        turns = np.degrees(np.degrees(np.log1p(unknown / np.maximum(along**2 + across**2, 1e-12))))
        means = (component.azimuth + np.degrees(np.arctan2(across, along))) % 360
        return Distribution(self.link, means[None], np.minimum(turns, _UNIFORM_VARIANCE)[None])

    def measurement(self, normals: Normals, samples: Observations) -> Distribution:
        """An error is then the shorter way round."""
        predicted = self.predictive(normals, of_surface=False)
        return replace(predicted, means=nearest_turn(predicted.means, samples.values))
