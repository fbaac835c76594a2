"""The report of a validation."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from ..analysis.holdout import Outcome
from ..analysis.scores import Residuals, Scores
from . import plots, sections
from .page import Page

_LISTED_OUTLIERS = 20


def _residual_map(residuals: Residuals, xy: np.ndarray, axes: Any) -> None:
    step = 1 + len(xy) // 5000
    axes.scatter(
        *xy[::step].T, 12, residuals.z[::step], cmap="coolwarm", vmin=-3, vmax=3, linewidths=0
    )
    axes.set_aspect("equal", adjustable="datalim")
    axes.locator_params(nbins=3)
    plots.label(axes, "Residuals (red: above prediction)")


def validation_report(
    field: str,
    main: Outcome,
    scores: Mapping[str, Scores],
    seconds: Mapping[str, float],
    how: str,
    xy: np.ndarray,
    command: str,
) -> str:
    page, residuals = Page(f"Validation of {field}"), main.residuals
    sections.add_verdict(page, main, "holding samples out")
    page.heading("Scores")
    page.text(how)
    sections.add_scores(page, scores, seconds)
    panels: list[plots.Panel] = [
        *sections.check_panels(residuals),
        partial(_residual_map, residuals, xy),
    ]
    page.picture(plots.figure(panels, 3), "Observed against predicted, calibration, and residuals")
    if residuals.outliers.any():
        page.heading("The strongest outliers")
        z, rows = residuals.z, np.flatnonzero(residuals.outliers)
        rows = rows[np.argsort(-np.abs(z[rows]))][:_LISTED_OUTLIERS]
        table = [
            [f"{xy[r, 0]:.9g}", f"{xy[r, 1]:.9g}", residuals.observed[r], residuals.mean[r], z[r]]
            for r in rows
        ]
        page.table(["x", "y", "Observed", "Predicted", "z score"], table)
    return page.finish(command)
