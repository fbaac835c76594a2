"""Checks a fitted model against held-out samples, and adds what it lacks."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..model.dataset import Dataset
from ..model.model import Model
from ..model.two_valued import Probit
from ..runtime import inform, warn
from . import template
from .amounts import Totals, is_amount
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


def _with_true_total(model: Model, evidence: Evidence, may_correct: bool) -> Model:
    totals = Totals(evidence, model.unevenness)
    found = (
        f"Under the {model.transform} transform, the predicted means add up to "
        f"{totals.ratio:.0%} of the samples' values."
    )
    if tail := may_correct and totals.tail():
        inform(
            f"{found} So {100 * tail.share:.2g}% of the measurements are taken to be far higher "
            "than the rest, which raises the mean and the sd."
        )
        return replace(model, tail=tail)
    if not _FAIR_RATIOS[0] <= totals.ratio <= _FAIR_RATIOS[1]:
        remedy = "none" if may_correct else "auto or none"
        warn(
            f"{found} Sums from this map will be off by as much. The transform {remedy} is fairer."
        )
    return model


def _warn_of_lost_total(model: Model, data: Dataset) -> None:
    """The largest value is no part of the tail if it is gross, however much of the sum it is."""
    values, top = data.values, int(data.values.argmax())
    if model.outliers == "keep" and top in data.gross.rows and is_amount(np.delete(values, top)):
        share = (values[top] - np.partition(values, -2)[-2]) / values.sum()
        if share > 1 - _FAIR_RATIOS[0]:
            warn(
                f"The one value of {values[top]:.8g} makes {values[top] / values.sum():.0%} of the "
                "samples' sum. If it is real, sums from this map are too low."
            )


def corrected(model: Model, data: Dataset, problem: Problem, manner: Manner) -> Model:
    """`data` has the gross values too."""
    options, evidence = problem.options, Evidence(model, data)
    is_two_valued = isinstance(model.transform, Probit)
    if not (is_two_valued or template.fixes_variances(options, problem.kernel)):
        model = _with_unevenness(model, evidence)
    if model.unevenness or model.gap_covariance or manner.is_local:
        model = replace(model, held_out_variance=_held_out_variance(evidence))
    if is_two_valued:
        return model
    if model.transform.name != "none" and model.outliers != "downweight":
        model = _with_true_total(model, evidence, options.transform == "auto")
    _warn_of_lost_total(model, data)
    return model
