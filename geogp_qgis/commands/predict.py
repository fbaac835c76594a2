"""Predict at the points of another layer."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..api.signatures import command
from ..api.start import started
from ..ingest.samples import Samples
from ..ingest.targets import located
from ..io.files.address import PathLike
from ..io.files.outputs import Outputs
from ..io.writing.point_output import write_points
from ..model.model import Model
from ..products.destinations import job_inputs, only, staged
from ..products.exceedances import check_against_samples
from ..products.extremes import warn_if_beyond_samples
from ..products.modelling import prepare
from ..products.summaries import summaries
from ..runtime.job import Note, notes, stage, warn

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from ..api.keywords import PredictKeywords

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
