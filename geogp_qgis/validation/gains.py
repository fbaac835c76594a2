"""The held-out error with and without the covariates, or the barriers, on the same samples."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..errors import GeoGPError
from ..inference.estimation import Planner
from ..model.effect_basis import EXACT_SAMPLES
from ..model.file_format import has_direction
from ..model.model import Model
from ..observations.observations import Observations
from ..options import ModelOptions
from ..posterior.predictor import Predictor
from ..runtime.job import muted, stage
from . import folds as splitting
from .holdout import Check, Outcome, quick_check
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
    data: Observations, options: ModelOptions, predictor: Predictor, confidence: float
) -> Scores:
    """Of a new fit, by the predictor's method, to its samples with less said of them."""
    some, method = data, predictor.method
    if len(data) > _LARGE:
        some = data.take(np.arange(len(data))[Planner(data.points).pilot(_LARGE)[1]])
        options = _like(predictor.model, options)
    with stage(0.0, 0.7):
        model = replace(method.fit(some, options), local_variance=None, gap_covariance=None)
    with stage(0.7, 1.0):
        return quick_check(Check(data, model, options, method, confidence))[0].scores


def _gain(predictor: Predictor, check: Outcome, how: str, is_saved: bool) -> Gain:
    data, method, confidence = predictor.data, predictor.method, check.residuals.confidence
    options = predictor.options.without("uncertainty", "block")
    # What was given for the rest that the covariates leave would not suit the whole.
    plain, bare = options.without("range", "partial_sill", "nugget"), data.without_covariates()
    if len(data) <= EXACT_SAMPLES and not is_saved:
        # With few samples, effects that have seen the held-out ones would flatter themselves.
        folds, scores = splitting.grouped(data.places, splitting.REFITS, options.seed), []
        for number, (used, settings) in enumerate(((data, options), (bare, plain))):
            with stage(number / 2, (number + 1) / 2):
                refitted = Check(used, None, settings, method, confidence, scores_jointly=False)
                scores.append(refitted.in_folds(folds).scores)
        return Gain(scores[0], scores[1], splitting.WITH_REFITS)
    return Gain(check.scores, _scores_of(bare, plain, predictor, confidence), how)


def covariate_gain(predictor: Predictor, check: Outcome, how: str, is_saved: bool) -> Gain | None:
    """`check` is the predictor's `quick_check`. None if the samples are too few to spare any."""
    try:
        with muted():
            return _gain(predictor, check, how, is_saved)
    except GeoGPError:
        return None


def without_barriers(predictor: Predictor, check: Outcome) -> Scores | None:
    """As the predictor's `quick_check` would be. None if no model can be fitted so."""
    if not predictor.data.axes.embedded:
        return check.scores
    data = predictor.data.without_barriers()
    options = predictor.options.without("uncertainty", "block")
    try:
        with muted():
            return _scores_of(data, options, predictor, check.residuals.confidence)
    except GeoGPError:
        return None
