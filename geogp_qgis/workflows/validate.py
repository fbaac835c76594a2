"""Cross-validation, or validation on a test layer, for one method or several."""

from __future__ import annotations

import json
import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..analysis import folds as splitting
from ..analysis import validation
from ..analysis.scores import Residuals, Scores
from ..errors import GeoGPError
from ..files.outputs import Outputs
from ..fitting.dataset import Dataset
from ..fitting.methods import choose_method, foreign_options
from ..fitting.posterior import Posterior
from ..geo.layers import PointLayer
from ..geo.point_output import write_points
from ..options import DEFAULTS, Options
from ..report.validation import validation_report
from ..runtime import Note, inform, notes, stage, warn
from .destinations import Out, job_inputs, staged
from .job import started
from .modelling import obtain_model
from .repetition import repetition
from .samples import Samples

_MAX_REFITTED_FOLDS = 300
_FILES = {"scores": "scores.json", "residuals": "residuals.gpkg", "report": "report.html"}


@dataclass(frozen=True, eq=False)
class Validation:
    """`scores` and `residuals` are the main method's; `methods` and `seconds` cover all.

    `residuals` has a value for each point of the validated layer, in order.
    """

    files: Outputs
    method: str
    scheme: str
    refitted: bool
    scores: Scores
    methods: dict[str, Scores]
    seconds: dict[str, float]
    residuals: dict[str, np.ndarray]
    notes: tuple[Note, ...]

    def as_dict(self) -> dict[str, Any]:
        rows = {
            name: {**scores.as_dict(), "seconds": self.seconds[name]}
            for name, scores in self.methods.items()
        }
        head = {"method": self.method, "scheme": self.scheme, "refitted": self.refitted}
        return {
            **head,
            **rows[self.method],
            "outliers": int(self.residuals["outlier"].sum()),
            "methods": rows,
        }


def _split(samples: Samples, options: Options) -> tuple[str, np.ndarray | None]:
    """The scheme's name and each sample's fold; None for a closed form or a test layer."""
    count = len(samples.data)
    if options.test is not None:
        if options.group or options.scheme != "auto":
            raise GeoGPError("A test layer needs no scheme or groups. Give one or the other.")
        return "test layer", None
    if options.group:
        if options.scheme == "blocks":
            raise GeoGPError(
                "Folds can keep groups whole or form blocks, but not both. Choose one."
            )
        labels = np.array(
            [str(label).strip() for label in samples.layer.column(options.group)[samples.rows]]
        )
        if np.isin(labels, ["", "None", "nan"]).any():
            warn(f"Samples with no value of '{options.group}' form one group.")
        return "groups", splitting.grouped(
            labels, count if options.scheme == "leave-one-out" else options.folds, options.seed
        )
    if options.scheme == "blocks":
        ground = samples.data.points[:, : 3 if samples.axes.on_sphere else 2]
        return "blocks", splitting.blocked(ground, options.folds, options.seed)
    # An imputed value has seen its neighbours, so leaving one out in closed form would flatter.
    needs_folds = options.refit or samples.data.censored.any() or options.folds != DEFAULTS["folds"]
    if options.scheme == "k-fold" or (options.scheme == "auto" and needs_folds):
        return "k-fold", splitting.shuffled(count, options.folds, options.seed)
    if options.refit and count > _MAX_REFITTED_FOLDS:
        raise GeoGPError(
            f"Refitting {count:,} times would take too long. Choose the scheme k-fold."
        )
    return "leave-one-out", np.arange(count) if options.refit else None


def _evaluate(
    data: Dataset, test: Dataset | None, folds: np.ndarray | None, options: Options, method: str
) -> validation.Outcome:
    with stage(0.0, 0.4):
        model = None if options.refit and folds is not None else obtain_model(data, options, method)
    with stage(0.4, 1.0, f"Validating {method}"):
        if model is None or folds is not None:
            return validation.cross_validate(
                data, np.asarray(folds), model, options, method, options.confidence
            )
        posterior = Posterior(model, data, options, method, refit=options.model is None)
        if test is not None:
            return validation.validate_on(posterior, test, options.confidence)
        return validation.leave_one_out(posterior, data, options.confidence)


def _rivals(data: Dataset, options: Options) -> dict[str, tuple[Dataset, Options]]:
    """The main method first. The others share those options that apply to them."""
    rivals = {choose_method(options, data, len(data)): (data, options)}
    for name in options.compare:
        own = replace(
            options,
            method=name,
            **{key: DEFAULTS[key] for key in ("neighbors", *foreign_options(options, name))},
        )
        alone = replace(data, secondary=())
        if name == "idw":
            own = Options(method=name, confidence=options.confidence, seed=options.seed)
            alone = replace(alone, covariates=alone.covariates[:, :0], covariate_names=())
        rivals.setdefault(choose_method(own, alone, len(data)), (alone, own))
    return rivals


def _residual_columns(
    residuals: Residuals, layer: PointLayer, rows: np.ndarray, folds: np.ndarray | None
) -> dict[str, np.ndarray]:
    values = {
        "observed": residuals.observed,
        **{name: getattr(residuals, name) for name in ("mean", "sd", "lower", "upper")},
        "residual": np.where(residuals.scored, residuals.observed - residuals.mean, np.nan),
        "z_score": residuals.z,
        "outlier": residuals.outliers.astype(np.int32),
        "non_detect": residuals.censored.astype(np.int32),
        **({} if folds is None else {"fold": (folds + 1).astype(np.int32)}),
    }
    columns = {}
    for name, column in values.items():
        columns[name] = np.full(
            len(layer), np.nan if column.dtype.kind == "f" else 0, dtype=column.dtype
        )
        columns[name][rows] = column
    return columns


def validate(points: Any, field: str, out: Out | None = None, **options: Any) -> Validation:
    """Score predictions of held-out samples. With `out`, write scores, residuals and a report."""
    with (
        started("validate", options) as settings,
        staged(out, _FILES, field, job_inputs(settings, [points])) as (files, staging),
    ):
        if settings.refit and settings.model is not None:
            raise GeoGPError("A saved model is not refitted. Omit the model, or refit.")
        samples = Samples(points, field, settings)
        scheme, folds = _split(samples, settings)
        layer, test, rows = samples.layer, None, samples.rows
        if settings.test is not None:
            layer, test, rows = samples.test_set(settings.test)
        refitted = settings.refit and test is None
        fitted_on = (
            "the training samples only"
            if test
            else "each fold's training samples"
            if refitted
            else "all samples, and not refitted per fold"
        )
        how = f"Scheme: {scheme}. Parameters are " + (
            "those of the saved model." if settings.model is not None else f"fitted on {fitted_on}."
        )
        inform(how)

        rivals, outcomes, seconds = _rivals(samples.data, settings), {}, {}
        for number, (method, (data, own)) in enumerate(rivals.items()):
            begun = time.perf_counter()
            with stage(number / len(rivals), (number + 1) / len(rivals)):
                outcomes[method] = _evaluate(data, test, folds, own, method)
            seconds[method] = round(time.perf_counter() - begun, 3)
        method, main = next(iter(outcomes.items()))
        unscored = np.isnan(main.residuals.mean).sum()
        if unscored:
            warn(
                f"{unscored:,} samples had too few neighbors for a prediction, and are not scored."
            )
        scores = {name: outcome.scores for name, outcome in outcomes.items()}
        columns = _residual_columns(main.residuals, layer, rows, folds)
        result = Validation(
            files, method, scheme, refitted, main.scores, scores, seconds, columns, notes()
        )

        if "scores" in files:
            staging.write_text(files["scores"], json.dumps(result.as_dict(), indent=2) + "\n")
        if "residuals" in files:
            write_points(staging.address(files.destinations["residuals"]), layer, columns)
        if "report" in files:
            command = repetition("validate", points, field, out, settings)
            page = validation_report(
                samples.field, main, scores, seconds, how, layer.coordinates[rows, :2], command
            )
            staging.write_text(files["report"], page)
        return result
