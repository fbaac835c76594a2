"""The points of another layer, as places at which to predict."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..errors import GeoGPError
from ..geo.layers import PointLayer
from ..runtime.job import warn
from .samples import Samples


def located(samples: Samples, at: Any) -> tuple[PointLayer, np.ndarray, np.ndarray, np.ndarray]:
    """The targets; which of them are usable; and the inputs and covariates of those."""
    targets = samples.read_other(at, None)
    samples.cover(targets.coordinates[targets.is_placed, :2], targets.crs)
    inputs, covariates = samples.locate(targets, samples.options.block)
    usable = np.isfinite(inputs).all(axis=1) & np.isfinite(covariates).all(axis=1)
    if not usable.any():
        raise GeoGPError(
            f"{targets.name} has no point with all that a prediction needs. Check its coordinates "
            f"and covariates{', and that it is not on land' * bool(samples.barriers)}."
        )
    _warn_if_far(samples, inputs[usable])
    if samples.barriers:
        samples.barriers.warn_of_unsampled(inputs[usable], targets.name)
    samples.covariates.remark_on_range(samples.data, covariates[usable], "the target layer")
    return targets, usable, inputs[usable], covariates[usable]


def _warn_if_far(samples: Samples, targets: np.ndarray) -> None:
    own = samples.data.points[:, :2]
    if (
        np.linalg.norm(targets[:, :2] - own.mean(axis=0), axis=1).min()
        > 5 * np.ptp(own, axis=0).max()
        > 0
    ):
        warn(
            "Every target lies far from the samples, so each gets only the trend. Check the "
            "targets' CRS."
        )
