"""Which posteriors a model and its options call for, and in what order they wrap each other."""

from __future__ import annotations

from functools import partial

import numpy as np

from ..covariance.covariance import Covariance
from ..engines.data import PseudoObservations
from ..errors import GeoGPError
from ..inference import censoring
from ..inference.estimation import estimate, survey_of
from ..inference.expectation_propagation import Readings
from ..methods.method import Method, Setting
from ..methods.vecchia import Vecchia
from ..model.model import Model
from ..runtime.job import dispatch, inform, parallel_list, stage
from .block_support import BlockAverages
from .calibration import Calibrated
from .conditioned import Conditioned, Design
from .hot_spots import HotSpots
from .local_variance import Heteroscedastic
from .mixture import Imputed, Mixture
from .model_averaging import LocalAmongSamples, ModelAverage
from .posterior import Posterior


def _refitted(data: PseudoObservations, covariance: Covariance) -> Covariance:
    return estimate(data._replace(values=data.values[:, :1]), covariance, exactly=False).covariance


def _completions(
    covariance: Covariance, readings: Readings, setting: Setting, refit: bool
) -> list[tuple[Covariance, PseudoObservations]]:
    """With the non-detects imputed many times, and with `refit` a fit for each group of those."""
    source, options, _ = setting
    data = readings.downweighted(covariance)
    hidden, refits = int(np.count_nonzero(readings.sides)), options.imputations
    count = refits * censoring.sets_per_refit(hidden, refits)
    inform(f"{hidden:,} censored values are imputed {count} times, and the results pooled.")
    with stage(0.0, 0.5, "Imputing non-detects"):
        values = censoring.impute(data, readings.sides, covariance, count, options.seed)
    if not (refit and len(covariance.coordinates()) and len(values) <= censoring.MANY_SAMPLES):
        return [(covariance, data._replace(values=values))]
    groups = [data._replace(values=own.copy()) for own in np.hsplit(values, refits)]
    start = covariance.restart(survey_of(groups[0], source.axes))
    with stage(0.5, 1.0, "Refitting to the imputations"):
        fits = parallel_list(lambda own: dispatch(partial(_refitted, own, start)), groups)
    return list(zip(fits, groups))


def _conditioned(
    sets: list[tuple[Covariance, PseudoObservations]],
    design: Design,
    method: Method,
    setting: Setting,
) -> Posterior:
    parts = [Conditioned(*own, design, method, setting) for own in sets]
    return (
        Imputed(Mixture(parts, [1.0] * len(parts))) if setting.source.censored.any() else parts[0]
    )


def _global(
    model: Model,
    sets: list[tuple[Covariance, PseudoObservations]],
    design: Design,
    method: Method,
    setting: Setting,
) -> Posterior:
    posterior = _conditioned(sets, design, method, setting)
    if model.gap_covariance and model.held_out_variance:
        setting = setting._replace(options=method.for_rough_means(setting.options))
        gap_model = partial(
            Conditioned, model.gap_covariance, design.observations, design, method, setting
        )
        posterior = ModelAverage(posterior, gap_model, model.held_out_variance)
    return posterior


def composed(design: Design, method: Method, setting: Setting, refit: bool) -> Posterior:
    """With non-detects, `refit` lets the parameters vary among the imputations."""
    (data, options, _), model = setting, design.left_out.model
    if options.block is not None and (model.link.name != "none" or data.axes.on_sphere):
        raise GeoGPError(
            "Block averages need untransformed values without limits, in a projected CRS. Choose "
            "the transform none and omit any limits, or use simulate with zones."
        )
    covariance = model.coregionalisation or model.covariance
    if data.censored.any():
        sets = _completions(covariance, design.left_out.readings, setting, refit)
    else:
        sets = [(covariance, design.observations)]
    if not method.manner.is_local:
        posterior = _global(model, sets, design, method, setting)
        if model.local_variance:
            # Early files of version 4 have no such variance, and apply the factors in gaps too.
            usual = model.held_out_variance or np.inf
            posterior = Heteroscedastic(posterior, model.local_variance, usual, design.left_out)
    else:
        posterior = _conditioned(sets, design, method, setting)
        if model.held_out_variance:
            plain = setting._replace(options=options.without("neighbors"))
            whole = _global(model, sets, design, Vecchia(), plain)
            posterior = LocalAmongSamples(posterior, whole, model.held_out_variance)
    if model.outliers == "keep" and len(design.left_out.spatial_outliers.rows):
        posterior = HotSpots(posterior, design.left_out)
        inform(
            "Each suspect value stays on the map as a small hot spot, but had no part in the fit. "
            "If they are errors, correct them, or set the option outliers to downweight."
        )
    if model.outliers == "downweight":
        rows = design.left_out.downweighted()
        listed = f": {data.named(rows)}" if len(rows) else ""
        inform(
            f"{len(rows):,} samples are taken for bad measurements, and count for little{listed}."
        )
    if options.block is not None:
        posterior = BlockAverages(posterior, options.block, data)
    is_known = model.variance_inflation == 1
    return posterior if is_known else Calibrated(posterior, model.variance_inflation)
