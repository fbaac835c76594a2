"""The report of a search for alpha."""

from __future__ import annotations

from functools import partial
from typing import Any

from ..io.styles import raster_styles
from ..validation import images
from ..validation.tuning import Study
from . import plots, sections
from .page import Page

_MEASURES = {
    "log_likelihood": "Log likelihood",
    "ssim": "SSIM",
    "nrmse": "NRMSE",
    "held_out_rmse": "Held-out RMSE",
}
_COLORS = {
    "base": plots.GREY,
    "likelihood": plots.INK,
    "ssim": plots.ACCENT,
    "spectral": plots.SECOND,
}


def _against_alpha(study: Study, measure: str, axes: Any) -> None:
    axes.plot(
        [t.alpha for t in study.curve],
        [getattr(t, measure) for t in study.curve],
        color="black",
        linewidth=1,
    )
    for (way, trial), marker in zip(study.trials.items(), "sox+"):
        axes.plot(
            trial.alpha,
            getattr(trial, measure),
            marker,
            color=_COLORS[way],
            label=way,
            markersize=8,
        )
    if measure == "log_likelihood":
        axes.legend(fontsize=8, frameon=False)
    plots.label(axes, _MEASURES[measure], "Alpha")


def _spectra(study: Study, axes: Any) -> None:
    sharpness = study.sharpness
    for way, image in {"reference": sharpness.reference, **study.maps}.items():
        frequencies, power = images.radial_spectrum(image)
        axes.plot(
            frequencies * sharpness.spacing / sharpness.cell,
            power,
            color=_COLORS.get(way, "black"),
            label=way,
            linewidth=1,
        )
    axes.set_yscale("log")
    axes.legend(fontsize=8, frameon=False)
    plots.label(axes, "Radial power spectra", "Cycles per sample spacing")


def _responses(study: Study, axes: Any) -> None:
    for way, model in study.models.items():
        axes.plot(*study.sharpness.response(model), color=_COLORS[way], linewidth=1)
    axes.set_xlim(0, 1.5)
    plots.label(axes, "Response of the kernel", "Cycles per sample spacing", "Gain")


def smoothness_report(study: Study, chosen: str, verdict: str, command: str) -> str:
    sharpness = study.sharpness
    page = Page(f"Smoothness of {sharpness.data.name}")
    caution = (
        "The reference is made from the same samples, so SSIM can reward overfitting. The "
        "held-out error is of samples that no fit and no tuning has seen."
    )
    page.verdict(verdict, [caution], True)
    header = ["Alpha", "Log likelihood", "SSIM", "NRMSE", "Chi-squared", "Held-out RMSE"]
    page.table(["Way", *header], [[way, *trial] for way, trial in study.trials.items()])

    page.heading("Maps")
    scale = raster_styles.ColorScale.covering([sharpness.reference], raster_styles.VALUES)
    titled = {"Inverse-distance reference": sharpness.reference}
    titled.update(
        {f"{way}, alpha {study.trials[way].alpha:.2f}": image for way, image in study.maps.items()}
    )
    maps = [
        partial(plots.draw_map, title=title, image=image, scale=scale.for_image(image))
        for title, image in titled.items()
    ]
    page.picture(
        plots.figure(maps, 3, plots.map_height(sharpness.reference, 3)), "The maps side by side"
    )

    page.heading("Against alpha, with the other parameters held")
    panels: list[plots.Panel] = [partial(_against_alpha, study, measure) for measure in _MEASURES]
    page.picture(
        plots.figure([*panels, partial(_spectra, study), partial(_responses, study)], 3),
        "Scores and spectra",
    )
    page.table(header, study.curve)
    page.text(
        f"The reference's spectral flatness is {sharpness.flatness:.3f}, which alone calls for "
        f"alpha {sharpness.from_flatness():g}."
    )
    page.heading("Model")
    sections.add_parameters(page, study.models[chosen])
    return page.finish(command)
