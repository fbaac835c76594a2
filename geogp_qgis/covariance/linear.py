"""The linear (dot-product) kernel: a plane of unknown slope."""

from __future__ import annotations

import numpy as np

from ..runtime.algebra import matmul
from .structure import Self, Structure
from .survey import Prior, Survey


class Linear(Structure):
    """The dot product of the inputs, each centred and scaled as in the fitted survey."""

    name = "linear"
    is_stationary = False

    @classmethod
    def _accepted(cls) -> tuple[str, ...]:
        return ("partial_sill",)

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return ("partial_sill",)

    def _anchored(self: Self, points: np.ndarray) -> Self:
        inputs = points[:, list(self.columns)]
        scales = inputs.std(axis=0)
        rows = (inputs.mean(axis=0), np.where(scales > 0, scales, 1.0))
        return self.changed(anchors=tuple(tuple(row.tolist()) for row in rows))

    def _priors(self, survey: Survey) -> dict[str, Prior]:
        return {}

    def _input_scaling(self) -> np.ndarray:
        weights = np.zeros(len(self.input_names))
        weights[list(self.columns)] = 0.1 / np.array(self.anchors[1])
        return np.diag(weights)

    def _correlation(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        centre, scales = np.array(self.anchors)
        a, b = ((points[..., list(self.columns)] - centre) / scales for points in (a, b))
        return matmul(a, np.swapaxes(b, -1, -2))

    def _correlation_gradients(
        self, a: np.ndarray, b: np.ndarray
    ) -> tuple[np.ndarray, list[np.ndarray]]:
        return self._correlation(a, b), []
