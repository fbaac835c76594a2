"""The held-out error with and without the covariates, or the barriers, on the same samples."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..errors import GeoGPError
from ..inference.estimation import Planner
from ..model.file_format import has_direction
from ..model.model import Model
from ..observations.observations import Observations
from ..options import ModelOptions
from ..posterior.predictor import Predictor
from ..runtime.job import muted, stage
from . import folds as splitting
from .holdout import Check, Outcome, quick_check, refitted_check
from .scores import Scores

_LARGE = 20_000


class Gain(NamedTuple):
    """`how` says how both were scored."""

    with_covariates: Scores
    without: Scores
    how: str


def _like(model: Model, options: ModelOptions) -> ModelOptions:
    """A model of two scales in its directions, which on a large survey spares the choice."""
    if options.kernel != "auto" or options.is_given("smoothness") or not model.axes.spatial:
        return options
    names = [structure.name for structure in model.kernel.structures]
    is_rotated = has_direction(model.kernel) or model.axes.spatial == 3
    return replace(
        options,
        kernel="matern32 + exponential" if "matern32" in names else "exponential + exponential",
        anisotropy=options.anisotropy if is_rotated else "isotropic",
    )


def _scores_of(
    data: Observations, options: ModelOptions, predictor: Predictor, check: Outcome, how: str
) -> Scores | None:
    """Of a new fit to the predictor's samples with less said of them, scored as the `check` was.

    None if no model can be fitted so.
    """
    some, method, confidence = data, predictor.method, check.residuals.confidence
    options = options.without("uncertainty", "block")
    if len(data) > _LARGE:
        some = data.take(np.arange(len(data))[Planner(data.points).pilot(_LARGE)[1]])
        options = _like(predictor.model, options)
    with muted(), suppress(GeoGPError):
        if how == splitting.WITH_REFITS:
            return refitted_check(Check(data, None, options, method, confidence)).scores
        with stage(0.0, 0.7):
            model = replace(method.fit(some, options), local_variance=None, gap_covariance=None)
        with stage(0.7, 1.0):
            return quick_check(Check(data, model, options, method, confidence))[0].scores
    return None


def covariate_gain(predictor: Predictor, check: Outcome, how: str) -> Gain | None:
    """`check` and `how` are the predictor's `map_check`."""
    # What was given for the rest that the covariates leave would not suit the whole.
    options = predictor.options.without("range", "partial_sill", "nugget")
    without = _scores_of(predictor.data.without_covariates(), options, predictor, check, how)
    return Gain(check.scores, without, how) if without else None


def without_barriers(predictor: Predictor, check: Outcome, how: str) -> Scores | None:
    if not predictor.data.axes.embedded:
        return check.scores
    return _scores_of(predictor.data.without_barriers(), predictor.options, predictor, check, how)
