"""Variogram plots, and the report of the variogram job."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from ..inference.variogram import Lags
from ..inference.variogram_fit import model_curve
from ..io.styles import raster_styles
from ..model.model import Model
from . import plots, sections
from .page import Page

WHY_APART = (
    "A curve that is fitted by likelihood may leave the variogram's points, and that is no fault. "
    "It is fitted to the samples themselves, and follows mostly the short distances, which decide "
    "the predictions. The points at long distances share their samples, so they wander together by "
    "chance. The held-out scores are the better judge."
)


def _title(lags: Lags) -> str:
    if lags.label not in ("major", "minor", "third") or lags.direction is None:
        named = {"all": "Variogram", "vertical": "Vertical", "downhole": "Downhole"}
        return named.get(lags.label, f"Azimuth {lags.label}°")
    east, north, up = np.append(lags.direction, 0.0)[:3]
    azimuth = np.degrees(np.arctan2(east, north)) + 180 * (up > 0)
    dip = f", dip {np.degrees(np.arcsin(min(abs(up), 1))):.0f}°" * (len(lags.direction) == 3)
    return f"{lags.label.title()}: {azimuth % 360:.0f}°{dip}"


def draw_variogram(
    lags: Lags, fits: Mapping[str, Model], origin: np.ndarray, top: float | None, axes: Any
) -> None:
    model = next(iter(fits.values()))
    if len(lags.pairs):
        axes.scatter(
            lags.distance,
            lags.semivariance,
            8 + 30 * lags.pairs / lags.pairs.max(),
            color=plots.INK,
        )
        distances = np.linspace(0, lags.distance.max(), 80)
        for (name, fit), color in zip(fits.items(), (plots.ACCENT, plots.SECOND)):
            axes.plot(
                distances,
                model_curve(fit.covariance, distances, lags.direction, origin),
                color=color,
                label=name,
            )
        if lags.direction is None:
            axes.legend(fontsize=8, frameon=False, loc="lower right")
    axes.set_xlim(left=0)
    axes.set_ylim(0, top)
    scale = "" if model.transform.name == "none" else f" ({model.transform.name})"
    plots.label(
        axes, _title(lags), f"Distance ({model.unit or 'map units'})", f"Semivariance{scale}"
    )


def variogram_figure(
    variograms: list[Lags],
    surface: np.ndarray | None,
    width: float,
    fits: Mapping[str, Model],
    origin: np.ndarray,
) -> bytes | None:
    top = 1.15 * max(lags.semivariance.max(initial=0.0) for lags in variograms) or None
    panels: list[plots.Panel] = [
        partial(draw_variogram, lags, fits, origin, top) for lags in variograms
    ]
    if surface is not None:
        scale = raster_styles.ColorScale.covering([surface], raster_styles.VALUES)
        title = f"Variogram map, ±{width * (len(surface) // 2):.4g}, north up"
        panels.append(partial(plots.draw_map, title=title, image=surface, scale=scale))
    return plots.figure(panels, min(3, len(panels)))


def variogram_report(
    field: str,
    picture: bytes | None,
    table: Mapping[str, np.ndarray],
    fits: Mapping[str, Model],
    command: str,
) -> str:
    page = Page(f"Variogram of {field}")
    page.picture(picture, "Experimental variograms with the fitted models")
    page.text(WHY_APART)
    for name, model in fits.items():
        page.heading(f"Fit by {name}")
        sections.add_parameters(page, model)
    page.heading("Lags")
    page.table(
        [name.capitalize() for name in table], zip(*(column.tolist() for column in table.values()))
    )
    return page.finish(command)
