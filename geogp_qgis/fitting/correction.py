"""Checks a fitted model against held-out samples, and adds what it lacks."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..model.dataset import Dataset
from ..model.model import Model
from ..model.two_valued import Probit
from ..runtime import inform, warn
from . import template
from .amounts import Totals, counted_values
from .held_out import Evidence
from .local_scale import choose_unevenness
from .problem import Manner, Problem

_PROBES = 1000
_FAIR_RATIOS = 0.8, 1.25


def _held_out_variance(evidence: Evidence) -> float:
    rows = np.arange(0, len(evidence.data), 1 + len(evidence.data) // _PROBES)
    return float(np.quantile(evidence.predicted(rows).variance, 0.75))


def _with_unevenness(model: Model, evidence: Evidence) -> Model:
    unevenness, gain = choose_unevenness(evidence)
    if unevenness:
        inform(
            "The ground is quieter in some parts than in others, so each variance follows the "
            f"held-out errors at the nearest {unevenness.neighbors} places. That gains {gain:.0f} "
            "in log likelihood."
        )
    return replace(model, unevenness=unevenness)


def _with_true_total(model: Model, evidence: Evidence, problem: Problem) -> Model:
    """A transform that the user chose is left as it is, and so is a model that the user gave."""
    totals, options = Totals(evidence, model.unevenness), problem.options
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
        return replace(model, tail=tail)
    if lowering := is_open and totals.lowering():
        inform(f"{found} So all predictions are lowered, by {lowering:.3g} on the model's scale.")
        return replace(model, lowering=lowering)
    if not _FAIR_RATIOS[0] <= totals.ratio <= _FAIR_RATIOS[1]:
        remedy = " The automatic method and transform would correct that." * (not is_open)
        warn(f"{found} Sums from this map will be off by as much.{remedy}")
    return model


def _warn_of_lost_total(evidence: Evidence) -> None:
    if (lost := counted_values(evidence)[1]) > 1 - _FAIR_RATIOS[0]:
        warn(
            "The suspect values are much of the samples' sum. If they are real, sums from this map "
            f"are too low, by up to {lost:.0%}."
        )


def corrected(model: Model, data: Dataset, problem: Problem, manner: Manner) -> Model:
    """`data` has the gross values too."""
    options, evidence = problem.options, Evidence(model, data)
    is_two_valued = isinstance(model.transform, Probit)
    if problem.adapts and not (is_two_valued or template.fixes_variances(options, problem.kernel)):
        model = _with_unevenness(model, evidence)
    if model.unevenness or model.gap_covariance or manner.is_local:
        model = replace(model, held_out_variance=_held_out_variance(evidence))
    if is_two_valued:
        return model
    if model.link.name != "none" and model.outliers != "downweight":
        model = _with_true_total(model, evidence, problem)
    if model.outliers == "keep":
        _warn_of_lost_total(evidence)
    return model
