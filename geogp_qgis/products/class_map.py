"""A map of classes: its rasters, their styles and its report."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ..errors import GeoGPError
from ..geo.grid import Window
from ..inference.by_likelihood import warn_if_few
from ..inference.quick_trend import QuickTrend
from ..ingest.cells import Cells
from ..ingest.class_samples import ClassSamples
from ..io.files.outputs import Outputs
from ..io.files.staging import Staging
from ..io.styles.class_styles import ClassColors
from ..io.styles.raster_styles import PROBABILITY, SPREAD, ColorScale, Style
from ..io.writing.raster_output import check_format
from ..posterior.classifier import Classifier
from ..report.classification import CovariateFacts, Maps, classification_report
from ..report.interpolation import MAX_SHOWN_SAMPLES, Picture
from ..runtime.job import inform, stage, warn
from ..validation.class_holdout import Checked, checked_classifier, needs_refits
from ..validation.class_scores import ClassScores
from ..validation.gaps import warn_if_far
from ..validation.influence import Influence, Outside
from . import rasters

FILES = {
    **{name: f"{name}.tif" for name in ("class", "probability", "uncertainty")},
    "report": "report.html",
}
_LEAST_SKILL = 0.02


def fitted_classifier(
    samples: ClassSamples, probes: np.ndarray, targets: int | None = None
) -> Checked:
    """`probes` are the targets' inputs, or those of some of so many `targets`."""
    data = samples.data
    warn_if_few(data)
    checked = checked_classifier(data, targets or len(probes), needs_refits(data))
    scores = checked.scores
    inform(f"Model: {replace(checked.classifier.field.model, unit=data.unit).describe()}.")
    inform(
        f"From {checked.how}, the accuracy is {scores.accuracy:.1%}, and the Brier score "
        f"{scores.brier:.3g}."
    )
    if scores.skill < _LEAST_SKILL:
        warn(
            "Held-out samples are predicted no better than by the classes' shares. Any pattern in "
            "the map may be chance."
        )
    warn_if_far(data, probes)
    return checked


def _covariate_facts(checked: Checked, outside: Outside) -> CovariateFacts:
    field = checked.classifier.field
    fit = QuickTrend(field.observations).fit(field.model.covariance, field.observations)
    importance = Influence(field.data, field.trend, fit, field.model.effects).importance()
    without = checked_classifier(field.data.without_covariates(), 1, checked.is_refitted)
    return CovariateFacts(importance, outside, without.scores)


class ClassMap:
    def __init__(
        self, samples: ClassSamples, cells: Cells, files: Outputs, staging: Staging
    ) -> None:
        self._samples, self._cells, self._files, self._staging = samples, cells, files, staging
        if cells.band_count > 1:
            raise GeoGPError("The bands of this map are its classes. Give one elevation at a time.")
        name, count = samples.field, len(samples.classes)
        self.titles = {
            "class": f"{name} likeliest class",
            "probability": f"{name} probability of {samples.classes[0]} (a band for each class)",
            "uncertainty": f"{name} uncertainty",
        }
        self._bands = {key: [title] for key, title in self.titles.items()}
        self._bands["probability"] = list(samples.classes)
        self._colors = ClassColors(samples.codes, samples.classes)
        self._uncertainty = ColorScale(0.0, round(1 - 1 / count, 2), SPREAD)
        self.styles: dict[str, Style] = {
            "class": self._colors,
            "probability": ColorScale(0.0, 1.0, PROBABILITY),
            "uncertainty": self._uncertainty,
        }
        for key in self._bands.keys() & files.keys():
            check_format(files[key], len(self._bands[key]))
        cells.describe()

    def _tile(self, classifier: Classifier, window: Window) -> rasters.Layers:
        probabilities = np.full(
            (len(self._samples.classes), window.height * window.width), np.nan, np.float32
        )
        for inside, (points,), covariates in self._cells.parts(window):
            probabilities[:, inside] = classifier.probabilities(points, covariates).T
        best = probabilities.max(axis=0, keepdims=True)
        codes = np.where(
            np.isnan(best), np.nan, np.take(self._samples.codes, probabilities.argmax(axis=0))
        )
        return {"class": codes, "uncertainty": 1 - best} | (
            {"probability": probabilities} if "probability" in self._files else {}
        )

    def write(self, command: str) -> ClassScores:
        cells, files, samples = self._cells, self._files, self._samples
        with stage(0.0, 0.4):
            checked = fitted_classifier(samples, cells.probes(), cells.grid.cells)
        outside = cells.remark_on_range()
        first, bands = next(iter(files.destinations.values())), sum(map(len, self._bands.values()))
        with rasters.tile_store(first, cells.grid, bands, 1, np.float32) as store:
            with stage(0.4, 0.75, "Predicting"):
                rasters.fill(store, partial(self._tile, checked.classifier))
            if not store.statistics("class", 0):
                raise cells.nothing_inside()
            with stage(0.75, 0.85, "Writing"):
                rasters.publish(store, self._bands, files, self._staging, {"class": self._colors})
            classes, uncertainty = store.preview("class"), store.preview("uncertainty")
        rasters.write_styles(self.styles, files, self._staging)
        if "report" not in files:
            return checked.scores
        with stage(0.85, 1.0, "Checking"):
            facts = _covariate_facts(checked, outside) if outside else None
        shown = cells.space.convert(samples.xy[: MAX_SHOWN_SAMPLES + 1], None, cells.grid.crs)
        picture = Picture(self.titles["uncertainty"], uncertainty, self._uncertainty)
        maps = Maps(cells.frame(), classes, self._colors, picture, shown)
        self._staging.write_text(
            files["report"], classification_report(checked, maps, facts, command)
        )
        return checked.scores
