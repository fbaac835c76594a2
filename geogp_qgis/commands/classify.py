"""Classes from samples: their probabilities on a map, or at the points of another layer."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from ..api.signatures import command
from ..api.start import started
from ..errors import GeoGPError
from ..ingest.cells import Cells
from ..ingest.class_samples import ClassSamples
from ..ingest.targets import located
from ..io.files.outputs import Outputs
from ..io.files.staging import Staging
from ..io.styles.raster_styles import Style
from ..io.writing.point_output import write_points
from ..options import GRID_OPTIONS
from ..products.class_map import FILES, ClassMap, fitted_classifier
from ..products.destinations import Out, job_inputs, staged
from ..products.repetition import repetition
from ..runtime.job import Note, notes, stage, warn
from ..validation.class_scores import ClassScores

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from ..api.keywords import ClassifyKeywords


@dataclass(frozen=True, eq=False)
class Classification:
    """`codes` stand for the `classes` in the raster. `scores` are those of held-out samples.

    With `at`, the `columns` have a value for each target, in order, or else None or NaN.
    """

    files: Outputs
    classes: tuple[str, ...]
    codes: tuple[int, ...]
    scores: ClassScores
    notes: tuple[Note, ...]
    columns: dict[str, np.ndarray] = field(default_factory=dict)
    titles: dict[str, str] = field(default_factory=dict)
    color_scales: dict[str, Style] = field(default_factory=dict)

    @property
    def probabilities(self) -> dict[str, np.ndarray]:
        """At the targets, by class."""
        return dict(zip(self.classes, list(self.columns.values())[2:]))

    def as_dict(self) -> dict[str, Any]:
        scores = {**vars(self.scores), "confusion": self.scores.confusion.tolist()}
        return {"classes": dict(zip(self.classes, self.codes)), **scores}


def _column_names(classes: tuple[str, ...]) -> list[str]:
    """A GeoPackage cannot tell names apart by their case."""
    names: list[str] = []
    for number, name in enumerate(classes, 1):
        while f"p_{name}".casefold() in map(str.casefold, names):
            name += f"_{number}"
        names.append(f"p_{name}")
    return names


def _at_points(samples: ClassSamples, at: Any, files: Outputs, staging: Staging) -> Classification:
    targets, usable, inputs, covariates = located(samples, at)
    with stage(0.0, 0.7):
        classifier, scores, _ = fitted_classifier(samples, inputs)
    probabilities = np.full((len(targets), len(samples.classes)), np.nan)
    with stage(0.7, 1.0, "Predicting"):
        probabilities[usable] = classifier.probabilities(inputs, covariates)
    if not usable.all():
        warn(
            f"{(~usable).sum():,} targets have no prediction: they lack coordinates or a covariate."
        )
    likeliest = np.where(usable, probabilities.argmax(axis=1), -1)
    columns = {
        "class": np.array([*samples.classes, None], dtype=object)[likeliest],
        "uncertainty": 1 - probabilities.max(axis=1),
        **dict(zip(_column_names(samples.classes), probabilities.T.copy())),
    }
    if files:
        write_points(staging.address(files.destinations["classes"]), targets, columns)
    return Classification(files, samples.classes, samples.codes, scores, notes(), columns)


@command("classify")
def classify(
    points: Any,
    field: str,
    out: Out | None = None,
    at: Any = None,
    **options: Unpack[ClassifyKeywords],
) -> Classification:
    """Map the classes in `field`: `class.tif`, `probability.tif`, `uncertainty.tif` and a report.

    With `at`, predict at the points of that layer instead; any `out` is then a .csv or .gpkg file.
    """
    with started("classify", options) as settings:
        if at is not None:
            settings.refuse(GRID_OPTIONS, "to predictions at points")
            wanted: Any = None if out is None else {"classes": out}
            inputs = job_inputs(settings, [points, at])
            with staged(wanted, {"classes": "classes.gpkg"}, field, inputs) as (files, staging):
                with stage(0.0, 0.1, "Reading"):
                    samples = ClassSamples(points, field, settings, at)
                with stage(0.1, 1.0):
                    return _at_points(samples, at, files, staging)
        with staged(out, FILES, field, job_inputs(settings, [points])) as (files, staging):
            if not files:
                raise GeoGPError("No output is asked for. Give a folder, or targets as at.")
            with stage(0.0, 0.05, "Reading"):
                samples = ClassSamples(points, field, settings)
                made = ClassMap(samples, Cells(samples), files, staging)
            with stage(0.05, 1.0):
                scores = made.write(repetition("classify", points, field, out, settings))
            return Classification(
                files, samples.classes, samples.codes, scores, notes(), {}, made.titles, made.styles
            )
