"""Which parts and corrections a model and its options call for, and in what order."""

from __future__ import annotations

from functools import partial

import numpy as np

from ..inference.leave_one_out import LeaveOneOut
from ..methods.method import Method, Setting
from ..methods.vecchia import Vecchia
from ..model.legacy import Screened
from ..observations.observations import Observations
from ..runtime.job import inform
from .conditioned import Conditioned
from .hot_spots import HotSpots
from .imputations import completions
from .legacy import Bumps
from .local_variance import Heteroscedastic
from .model_averaging import GlobalInGaps, ModelAverage
from .posterior import Posterior


def composed(left_out: LeaveOneOut, method: Method, setting: Setting, refit: bool) -> Posterior:
    """With non-detects, `refit` lets the parameters vary among the imputations."""
    (data, options, _), samples, model = setting, left_out.samples, left_out.model
    if data.has_censored:
        sets = completions(samples, options, refit)
    else:
        sets = [(samples.covariance, samples.settled)]

    def conditioned(by: Method, setting: Setting) -> Posterior:
        posterior = Posterior([Conditioned(*each, samples, by, setting) for each in sets])
        if by.manner.is_local or not (model.gap_covariance and model.held_out_variance):
            return posterior
        rough = setting._replace(options=by.for_rough_means(setting.options))
        other = partial(Conditioned, model.gap_covariance, samples.settled, samples, by, rough)
        return posterior.then(ModelAverage(other, model.held_out_variance))

    posterior = conditioned(method, setting)
    if method.manner.is_local and model.held_out_variance:
        whole = conditioned(Vecchia(), setting._replace(options=options.without("neighbors")))
        posterior = posterior.then(GlobalInGaps(whole, model.held_out_variance))
    elif model.local_variance and not method.manner.is_local:
        # Early files of version 4 have no such variance, and apply the factors in gaps too.
        usual = model.held_out_variance or np.inf
        posterior = posterior.then(Heteroscedastic(model.local_variance, usual, left_out))
    is_legacy = isinstance(model.likelihood, Screened) and model.likelihood.outliers == "keep"
    if is_legacy and len(samples.set_aside):
        posterior = posterior.then(Bumps(posterior, samples))
        _tell_of_hot_spots(data, samples.set_aside)
    if model.likelihood.outliers == "downweight":
        rows = left_out.downweighted()
        listed = f": {data.named(rows)}" if len(rows) else ""
        inform(
            f"{len(rows):,} samples are taken for bad measurements, and count for little{listed}."
        )
    return posterior


def _tell_of_hot_spots(data: Observations, rows: np.ndarray) -> None:
    if len(rows):
        inform(
            "These samples stand out from their neighbours, and are mapped as hot spots of their "
            f"own: {data.named(rows)}. If they are errors, correct them, or set the option "
            "outliers to downweight."
        )


def hot_spots(ground: Posterior) -> HotSpots | None:
    """Under `downweight`, only as far as neighbours confirm them."""
    data, likelihood = ground.samples.data, ground.samples.model.likelihood
    if isinstance(likelihood, Screened) or not likelihood.outliers:
        return None
    outliers = data.spatial_outliers
    chances = outliers.probability * (1.0 if likelihood.outliers == "keep" else outliers.confirmed)
    _tell_of_hot_spots(data, outliers.rows[chances > 0.5])
    return HotSpots(ground, chances) if chances.any() else None
