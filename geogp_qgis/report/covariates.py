"""A report's section on the covariates: their ranks, their effects and their sampled range."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..model.model import Model
from ..observations.observations import Observations
from ..posterior.predictor import Predictor
from ..validation.gains import Gain
from ..validation.influence import Curve, Influence, Outside
from . import plots
from .page import Page, number, percentage

_LISTED, _DRAWN, _MOST_CLASSES_DRAWN = 20, 6, 15
_LEAST_DRAWN = 0.15  # of the leading one's importance
_CLEAR_CHANGE = 0.02


class CovariateSummary(NamedTuple):
    """Each one's importance, the largest first; the held-out RMSE with and without them; and the
    share of the map that is outside their sampled range.
    """

    importance: dict[str, float]
    rmse_with: float | None
    rmse_without: float | None
    outside: float


def add_ranking(page: Page, importance: Mapping[str, float], outside: Outside) -> None:
    rows = [
        [name, percentage(share), percentage(outside.each[name])]
        for name, share in importance.items()
    ]
    page.table(["Covariate", "Importance", "Map outside its sampled range"], rows[:_LISTED])
    rest = len(outside.each) - min(len(rows), _LISTED)
    page.text(
        "Importance is how much the predictions move with each, as a share of all. Covariates that "
        "repeat each other share it, and it is no proof of a cause."
        + f" The other {rest:,} matter less."
        * (rest > 0)
    )
    page.text(
        f"{percentage(outside.any)} of the map lies outside the sampled range of some covariate, "
        "or in a class with no samples. No score can speak for that part."
    )


def _draw_effect(
    name: str, curve: Curve, lines: np.ndarray, data: Observations, limits: np.ndarray, axes: Any
) -> None:
    (low, mean, high), column = lines, data.covariate_names.index(name)
    sampled = data.covariates[:, column]
    if column < data.number_count:
        axes.fill_between(curve.values, low, high, color=plots.INK, alpha=0.2, linewidth=0)
        axes.plot(curve.values, mean, color=plots.INK)
        rug = np.sort(sampled)[:: 1 + len(sampled) // 300]
        axes.plot(rug, 0.02 + 0 * rug, "|", color=plots.GREY, transform=axes.get_xaxis_transform())
        axes.set_ylim(*limits)
        plots.label(axes, plots.shortened(name, 36), "", data.name)
        return
    levels = data.levels[column - data.number_count]
    counts = np.unique(sampled, return_counts=True)[1]
    shown = np.argsort(-counts, kind="stable")[:_MOST_CLASSES_DRAWN]
    shown = shown[np.argsort(mean[shown])]
    axes.hlines(range(len(shown)), low[shown], high[shown], color=plots.INK, alpha=0.4, linewidth=3)
    axes.plot(mean[shown], range(len(shown)), "o", color=plots.INK, markersize=4)
    axes.set_yticks(range(len(shown)))
    axes.set_yticklabels(
        [plots.literal(plots.shortened(levels[int(n)], 10)) for n in curve.values[shown]]
    )
    axes.set(xlim=tuple(limits), ylim=(-0.5, len(shown) - 0.5))
    plots.label(axes, plots.shortened(name, 36), data.name)


def _add_effects(
    page: Page,
    influence: Influence,
    importance: Mapping[str, float],
    data: Observations,
    model: Model,
    offset: float,
) -> None:
    """`offset` takes the trend back to the model's scale."""
    least = _LEAST_DRAWN * max(importance.values())
    curves = {
        name: influence.curve(name)
        for name in list(importance)[:_DRAWN]
        if importance[name] > least
    }
    if not curves:
        return
    link = model.likelihood.surface_link
    lines = {
        name: link.inverse(offset + curve.mean + np.outer([-1.96, 0, 1.96], curve.sd))
        for name, curve in curves.items()
    }
    every = np.hstack(list(lines.values()))
    limits = np.array([every.min(), every.max()]) + np.array([-0.08, 0.04]) * (np.ptp(every) or 1.0)
    panels = [
        partial(_draw_effect, name, curve, lines[name], data, limits)
        for name, curve in curves.items()
    ]
    page.picture(plots.figure(panels, 3, 2.7), "The effects of the leading covariates")
    page.text(
        "The typical value as each leading covariate changes, averaged over the others, with a 95% "
        "band. Ticks mark the samples."
    )


def _add_gain(page: Page, gain: Gain | None) -> None:
    if gain is None or not (gain.with_covariates.rmse and gain.without.rmse):
        page.text("The samples are too few to compare the map with one without the covariates.")
        return
    ratio = gain.with_covariates.rmse / gain.without.rmse
    change = f"{'lower' if ratio < 1 else 'raise'} the held-out error by {abs(1 - ratio):.0%}"
    if abs(1 - ratio) < _CLEAR_CHANGE:
        change = "hardly change the held-out error"
    page.text(
        f"The covariates {change}: the RMSE is {number(gain.with_covariates.rmse, 3)} with them "
        f"and {number(gain.without.rmse, 3)} without them, from {gain.how}."
    )


def add_covariates(
    page: Page, predictor: Predictor, gain: Gain | None, outside: Outside
) -> CovariateSummary:
    data, model, left_out = predictor.data, predictor.model, predictor.left_out
    influence = Influence(data, left_out.samples.trend, left_out.fitted.fit, model.effects)
    importance = influence.importance()
    page.heading("Covariates")
    _add_gain(page, gain)
    add_ranking(page, importance, outside)
    if not data.is_circular:  # the effects would be on one component
        _add_effects(page, influence, importance, data, model, left_out.offset - model.bias)
    errors = (gain.with_covariates.rmse, gain.without.rmse) if gain else (None, None)
    return CovariateSummary(importance, *errors, outside.any)
