"""Checks a fitted model against held-out samples, and adds what it lacks."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..model.model import Model
from ..observations.observations import Observations
from ..runtime.job import inform, warn
from . import template
from .back_transform_bias import Totals, counted_values
from .leave_one_out import LeaveOneOut
from .local_variance import choose_local_variance
from .problem import Problem
from .pseudo_observations import LatentSamples

_PROBES = 1000
_FAIR_RATIOS = 0.8, 1.25


def _held_out_variance(left_out: LeaveOneOut) -> float:
    rows = np.arange(0, len(left_out.data), 1 + len(left_out.data) // _PROBES)
    return float(np.quantile(left_out.predicted(rows).variance, 0.75))


def _with_local_variance(model: Model, left_out: LeaveOneOut) -> Model:
    local_variance, gain = choose_local_variance(left_out)
    if local_variance:
        inform(
            "The values are heteroscedastic, varying more in some parts than in others, so each "
            f"variance follows the held-out errors at the nearest {local_variance.neighbors} "
            f"places. That gains {gain:.0f} in log likelihood."
        )
    return replace(model, local_variance=local_variance)


def _with_true_total(model: Model, left_out: LeaveOneOut, problem: Problem) -> Model:
    """A transform that the user chose is left as it is, and so is a model that the user gave."""
    totals, options = Totals(left_out, model.local_variance), problem.options
    is_plain = model.transform.name == "none"
    is_open = (
        not template.fixes_sills(options, problem.kernel)
        if is_plain
        else options.transform == "auto"
    )
    cause = "The" if is_plain else f"Under the {model.transform} transform, the"
    found = f"{cause} predicted means add up to {totals.ratio:.0%} of the samples' values."
    if tail := is_open and problem.adapts and totals.tail():
        inform(
            f"{found} So {100 * tail.share:.2g}% of the measurements are taken to be far higher "
            "than the rest, which raises the mean and the sd."
        )
        return model.with_likelihood(tail=tail)
    if bias := is_open and totals.bias():
        inform(
            f"{found} To remove that back-transform bias, all predictions are lowered, by "
            f"{bias:.3g} on the model's scale."
        )
        return replace(model, bias=bias)
    if not _FAIR_RATIOS[0] <= totals.ratio <= _FAIR_RATIOS[1]:
        remedy = " The automatic method and transform would correct that." * (not is_open)
        warn(f"{found} Sums from this map will be off by as much.{remedy}")
    return model


def _warn_of_lost_total(left_out: LeaveOneOut) -> None:
    if (lost := counted_values(left_out)[1]) > 1 - _FAIR_RATIOS[0]:
        warn(
            "The suspect values are much of the samples' sum. If they are real, sums from this map "
            f"are too low, by up to {lost:.0%}."
        )


def corrected(model: Model, data: Observations, problem: Problem) -> Model:
    """`data` has the spatial outliers too."""
    left_out, likelihood = LeaveOneOut(LatentSamples(model, data)), model.likelihood
    if problem.adapts and not template.fixes_variances(problem.options, problem.kernel):
        model = _with_local_variance(model, left_out)
    if model.local_variance or model.gap_covariance or problem.manner.is_local:
        model = replace(model, held_out_variance=_held_out_variance(left_out))
    if (
        likelihood.is_direct
        and likelihood.link.name != "none"
        and likelihood.outliers != "downweight"
    ):
        model = _with_true_total(model, left_out, problem)
    if likelihood.outliers == "keep":
        _warn_of_lost_total(left_out)
    return model
