"""The report of a block model."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..geo.block_grid import BlockGrid
from ..inference.variogram import Lags
from ..io.styles.raster_styles import ColorScale
from ..model.model import Model
from . import plots
from .page import Page, percentage, rounded
from .totals import Table, figure
from .variogram import draw_variogram
from .verdict import Verdict, add_verdicts

RESOURCE = "Block model of"  # how its title begins
CONFIDENCE = {"low": 0.0, "medium": 1 / 3, "high": 2 / 3}  # the least kriging efficiency of each
_SWATHS = 20
_MOST_CURVES = 6
_NO_JUDGEMENT = (
    "These classes are not Measured, Indicated or Inferred. That is a competent person's "
    "judgement, which also weighs the geology, the assays' quality and the prospects of mining."
)


class DomainFacts(NamedTuple):
    model: Model
    verdict: Verdict
    variograms: list[Lags]


class BlockView(NamedTuple):
    """The samples' `positions` are in the grid. Their `values` are any capped ones."""

    grid: BlockGrid
    indices: np.ndarray
    table: Mapping[str, np.ndarray]
    scale: ColorScale
    positions: np.ndarray
    values: np.ndarray
    weights: np.ndarray

    def name(self, axis: int) -> str:
        turned = [f"Along {(self.grid.azimuth + turn) % 360:g}°" for turn in (90, 0)]
        return [*(turned if self.grid.azimuth else ("Easting", "Northing")), "Elevation"][axis]

    def coordinate(self, axis: int, positions: Any) -> Any:
        return self.grid.origin[axis] + np.asarray(positions) * self.grid.sides[axis]


def in_words(curve: Table, row: int, field: str, unit: str) -> str:
    cutoff = f"At a cut-off of {curve['cutoff'][row]:,.12g} {unit}".strip()
    if not curve["tonnes"][row]:
        return f"{cutoff}, no block passes in any draw."
    metal = f", with {figure(curve, 'metal_t', row, 't')} of metal" if "metal_t" in curve else ""
    tonnes, grade = figure(curve, "tonnes", row, "t"), figure(curve, "grade", row, unit)
    return f"{cutoff} there are {tonnes}, where {field} averages {grade}{metal}."


def _draw_curve(curve: Table, name: str, title: str, axes: Any) -> None:
    from matplotlib.ticker import EngFormatter

    domains = list(dict.fromkeys(curve["domain"]))
    for number, domain in enumerate(domains[:_MOST_CURVES]):
        rows = np.array(curve["domain"]) == domain
        keys = "cutoff", name, f"{name}_lower", f"{name}_upper"
        cutoffs, middle, *ends = (np.array(curve[key])[rows] for key in keys)
        color = f"C{number}" if number else plots.INK
        axes.plot(cutoffs, middle, ".-", color=color, label=plots.literal(domain))
        axes.fill_between(cutoffs, *ends, color=color, alpha=0.2, linewidth=0)
    if len(domains) > 1:
        axes.legend(fontsize=8, frameon=False)
    if name != "grade":
        axes.yaxis.set_major_formatter(EngFormatter())
    plots.label(axes, title, "Cut-off")


def _draw_swath(view: BlockView, axis: int, axes: Any) -> None:
    indices = view.indices[:, axis]
    first, step = indices.min(), np.ptp(indices) // _SWATHS + 1
    count = np.ptp(indices) // step + 1
    middles = view.coordinate(axis, first + step * (np.arange(count) + 0.5))
    for label, color, positions, values, weights in (
        ("Samples, declustered", plots.ACCENT, view.positions[:, axis], view.values, view.weights),
        ("Blocks", plots.INK, indices, view.table["mean"], np.ones(len(indices))),
    ):
        bins = ((positions - first) // step).astype(int).clip(0, count - 1)
        total = np.bincount(bins, weights, count)
        means = np.bincount(bins, weights * values, count) / np.where(total > 0, total, np.nan)
        axes.plot(middles, means, ".-", color=color, label=label)
    if not axis:
        axes.legend(fontsize=8, frameon=False)
    axes.locator_params(axis="x", nbins=3)
    axes.ticklabel_format(useOffset=False, style="plain")
    plots.label(axes, "Swath", view.name(axis), "Mean grade")


def richest_slice(indices: np.ndarray, means: np.ndarray) -> int:
    """Of the blocks' `indices` along one axis, that with the most metal."""
    return int(np.bincount(indices, means - min(means.min(), 0)).argmax())


def _draw_slice(view: BlockView, across: int, axes: Any) -> None:
    """That which holds the most metal, with the samples that lie in it."""
    indices, means, shown = view.indices, view.table["mean"], [n for n in range(3) if n != across]
    rows, near, title = np.ones(len(means), bool), np.ones(len(view.values), bool), "Plan"
    if across < indices.shape[1]:
        index = richest_slice(indices[:, across], means)
        rows, near = indices[:, across] == index, view.positions[:, across] // 1 == index
        place = f"{view.name(across).lower()} {view.coordinate(across, index + 0.5):,.9g}"
        title = f"{'Plan' if across == 2 else 'Section'} at {place}"
    cells = indices[rows][:, shown]
    low, high = cells.min(axis=0), cells.max(axis=0) + 1
    image = np.full((high - low)[::-1], np.nan)
    image[tuple((cells - low).T[::-1])] = means[rows]
    extent = np.ravel([view.coordinate(n, ends) for n, *ends in zip(shown, low, high)])
    plots.draw_map(axes, title, image[::-1], view.scale, tuple(extent))
    marks = (view.coordinate(n, view.positions[near, n]) for n in shown)
    axes.plot(*marks, ".", color="black", markersize=1.5, scalex=False, scaley=False)
    left, bottom, width, height = axes.get_position(original=True).bounds
    axes.set_position([left + 0.06, bottom + 0.08 * height, width - 0.09, 0.92 * height])
    axes.set_axis_on()
    axes.ticklabel_format(useOffset=False, style="plain")
    plots.label(axes, title, *map(view.name, shown))


def _add_curves(page: Page, curve: Table, unit: str) -> None:
    if len(set(curve["domain"])) == 2:  # the whole, and its only domain
        curve = {name: column[len(column) // 2 :] for name, column in curve.items()}
    metal = ("metal_t", "Metal (t)") if "metal_t" in curve else ("metal", "Tonnes × grade")
    titles = dict([("tonnes", "Tonnes"), ("grade", "Grade" + f" ({unit})" * bool(unit)), metal])
    panels = [partial(_draw_curve, curve, *titled) for titled in titles.items()]
    page.picture(plots.figure(panels, 3), "Grade-tonnage curves")
    rows = (
        [domain, f"{curve['cutoff'][row]:,.12g}", *(figure(curve, name, row) for name in titles)]
        for row, domain in enumerate(curve["domain"])
    )
    page.table(["Domain", "Cut-off", *titles.values()], rows)
    page.text(
        "Each draw is averaged to the blocks, and those at or over the cut-off are counted. That "
        "is what lies in the ground: a mine that picks blocks by their estimates recovers less."
    )


def _add_confidence(page: Page, table: Mapping[str, np.ndarray]) -> None:
    page.heading("Confidence")
    rows = []
    for name, least in reversed(CONFIDENCE.items()):
        if (own := table["confidence"] == name).any():
            sizes = rounded(table["tonnes"][own].sum()), percentage(own.mean())
            rows.append([name, f"{least:.2f}", *sizes, table["mean"][own].mean()])
    page.table(["Class", "Least efficiency", "Tonnes", "Share", "Mean grade"], rows)
    page.text(
        "Kriging efficiency is the share of a block's variance, on the model's scale, that the "
        f"samples explain. {_NO_JUDGEMENT}"
    )


def resource_report(
    subject: tuple[str, str],
    answer: str,
    tables: tuple[Table, Table],
    domains: Mapping[str, DomainFacts],
    view: BlockView,
    command: str,
) -> str:
    """`subject` is the field and its unit. `tables` are of grade-tonnage and of statistics."""
    page, (curve, statistics) = Page(f"{RESOURCE} {subject[0]}"), tables
    page.answer([answer])
    _add_curves(page, curve, subject[1])
    add_verdicts(page, {name * (len(domains) > 1): own.verdict for name, own in domains.items()})
    page.heading("Plans, sections and swaths")
    spatial = len(view.grid.sides)
    page.picture(plots.figure([partial(_draw_slice, view, 2)], 1, 5.5), "A plan of the blocks")
    if spatial == 3:
        panels = [partial(_draw_slice, view, across) for across in (0, 1)]
        page.picture(plots.figure(panels, 1), "Sections of the blocks")
    swaths = [partial(_draw_swath, view, axis) for axis in range(spatial)]
    page.picture(plots.figure(swaths, spatial), "Mean grades by slice")
    _add_confidence(page, view.table)
    page.heading("The samples, and the models")
    figures = {
        k.replace("_", " ").capitalize().replace("Rmse", "Held-out RMSE"): v
        for k, v in statistics.items()
        if k != "domain"
    }
    page.table(["", *statistics["domain"]], ([name, *own] for name, own in figures.items()))
    origin = view.grid.point(view.positions).mean(axis=0)
    for name, (model, _, variograms) in domains.items():
        page.text(f"{name}: " * (len(domains) > 1) + f"{model.describe()}.")
        at = np.append(origin, np.zeros(len(model.kernel.scaling()) - spatial))
        drawn = [partial(draw_variogram, lags, {"": model}, at, None) for lags in variograms]
        page.picture(plots.figure(drawn, len(drawn), 2.8), f"Variograms of {name}")
    return page.finish(command)
