"""Predict at the points of another layer."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import GeoGPError
from ..files.address import PathLike
from ..files.outputs import Outputs
from ..geo.layers import PointLayer
from ..model.model import Model
from ..runtime import Note, notes, stage, warn
from ..signatures import command
from ..writing.point_output import write_points
from .destinations import job_inputs, only, staged
from .exceedances import check_against_samples
from .extremes import warn_if_beyond_samples
from .job import started
from .modelling import prepare
from .samples import Samples
from .summaries import summaries

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from ..keywords import PredictKeywords

_FILES = {"predictions": "predictions.gpkg"}


@dataclass(frozen=True, eq=False)
class Predictions:
    """One value for each target point, in order; NaN where there is no prediction."""

    files: Outputs
    model: Model
    method: str
    notes: tuple[Note, ...]
    mean: np.ndarray
    sd: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    exceedance: np.ndarray | None = None
    median: np.ndarray | None = None

    @property
    def columns(self) -> dict[str, np.ndarray]:
        names = ("mean", "sd", "lower", "upper", "exceedance", "median")
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}


@command("predict")
def predict(
    points: Any,
    field: str,
    at: Any,
    out: PathLike | None = None,
    **options: Unpack[PredictKeywords],
) -> Predictions:
    """Predict `field` at the points of `at`. With `out` (.csv or .gpkg), write the results."""
    out_as = only("predictions", out)
    with (
        started("predict", options) as settings,
        staged(out_as, _FILES, field, job_inputs(settings, [points, at])) as (files, staging),
    ):
        with stage(0.0, 0.1, "Reading"):
            samples = Samples(points, field, settings, at)
            targets, usable, inputs, covariates = located(samples, at)
        with stage(0.1, 0.6):
            predictor = prepare(samples.data, settings, len(targets))
        with stage(0.6, 1.0, "Predicting"):
            check_against_samples(predictor, samples.data, settings)
            predicted = predictor.predict(inputs, covariates)
        warn_if_beyond_samples(predicted.mean, samples.data)
        columns = {}
        for name, values in summaries(predicted, settings, None, samples.data.is_circular).items():
            columns[name] = np.full(len(targets), np.nan)
            columns[name][usable] = values
        empty = np.isnan(columns["mean"]).sum()
        if empty:
            warn(
                f"{empty:,} targets have no prediction: they lack coordinates, a covariate, or "
                f"enough neighbors{', or lie on land' * bool(samples.barriers)}."
            )
        if out is not None:
            write_points(staging.address(files.destinations["predictions"]), targets, columns)
        return Predictions(files, predictor.model, predictor.method.name, notes(), **columns)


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
