"""The points of another layer, as places at which to predict."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..errors import GeoGPError
from ..geo.layers import PointLayer
from ..observations.observations import Observations
from ..observations.supports import Support
from ..runtime.job import warn
from .samples import Samples, embed


class TargetPoints(NamedTuple):
    """The `centres` are the `usable` points of the `layer`, and `data` are the samples."""

    layer: PointLayer
    usable: np.ndarray
    centres: Support
    data: Observations


def located(samples: Samples, at: Any) -> TargetPoints:
    layer = samples.read_other(at, None)
    data = embed(samples, layer.coordinates[layer.is_placed, :2], layer.crs)
    centres = samples.locate(layer)
    usable = np.isfinite(np.hstack([centres.points, centres.covariates])).all(axis=1)
    if not usable.any():
        raise GeoGPError(
            f"{layer.name} has no point with all that a prediction needs. Check its coordinates "
            f"and covariates{', and that it is not on land' * bool(samples.barriers)}."
        )
    centres, sampled = centres.take(usable), data.points[:, :2]
    distances = np.linalg.norm(centres.points[:, :2] - sampled.mean(axis=0), axis=1)
    if distances.min() > 5 * np.ptp(sampled, axis=0).max() > 0:
        warn(
            "Every target lies far from the samples, so each gets only the trend. Check the "
            "targets' CRS."
        )
    if samples.barriers:
        samples.barriers.warn_of_unsampled(centres.points, layer.name)
    samples.covariates.remark_on_range(data, centres.covariates, "the target layer")
    return TargetPoints(layer, usable, centres, data)
