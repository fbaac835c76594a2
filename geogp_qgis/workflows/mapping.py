"""One map: its rasters, their colours, its model and its report."""

from __future__ import annotations

import hashlib
from collections.abc import Container, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from ..analysis.covariate_gain import covariate_gain
from ..analysis.gaps import gap_check, tell_of_gaps
from ..analysis.holdout import Check, name_outliers, quick_check
from ..analysis.scores import Scores
from ..engines.inverse_distance import InverseDistanceEngine
from ..errors import GeoGPError
from ..files import styles
from ..files.address import PathLike
from ..files.geopackage import tables
from ..files.outputs import Input, Outputs, description
from ..files.staging import Staging
from ..files.styles import ColorScale
from ..geo.grid import Window
from ..model.model import Model
from ..options import Options, model_options
from ..prediction.distribution import Distribution
from ..prediction.predictor import Predictor
from ..report.covariates import CovariateSummary
from ..report.interpolation import MAX_SHOWN_SAMPLES, InterpolationReport, Picture
from ..runtime import Note, notes, stage, warn
from ..writing.raster_output import check_format, storage_type
from ..writing.tile_store import TileStore
from . import rasters
from .cells import Cells
from .destinations import Out, is_package, output_files
from .extremes import remark_on_extremes
from .modelling import prepare

_LOCAL = {f"local_{name}": name for name in ("range", "partial_sill", "nugget")}


@dataclass(frozen=True)
class Interpolation:
    """`files` maps `mean`, `sd`, `report` and so on to paths. `scores` come with the report.

    So do `gap_scores`, where most cells are far from the samples: they are for such distances.
    And so do the `covariates`, if there are any.
    """

    files: Outputs
    model: Model
    method: str
    scores: Scores | None
    notes: tuple[Note, ...]
    titles: dict[str, str]
    color_scales: dict[str, ColorScale]
    gap_scores: Scores | None = None
    covariates: CovariateSummary | None = None


def summaries(
    predicted: Distribution,
    options: Options,
    wanted: Container[str] = ("lower", "upper", "exceedance"),
) -> dict[str, np.ndarray]:
    """The mean and sd, and of the dearer figures those that are `wanted`."""
    columns, tail = {"mean": predicted.mean, "sd": predicted.sd}, (1 - options.confidence) / 2
    for name, level in (("lower", tail), ("upper", 1 - tail)):
        if name in wanted:
            columns[name] = predicted.quantile(level)
    if options.threshold is not None and "exceedance" in wanted:
        columns["exceedance"] = predicted.exceedance(options.threshold)
    return columns


def _titles(field: str, options: Options) -> dict[str, str]:
    level = f"{100 * options.confidence:g}%"
    titles = {
        "mean": "mean",
        "sd": "standard deviation",
        "lower": f"lower {level} bound",
        "upper": f"upper {level} bound",
    }
    if options.threshold is not None:
        titles["exceedance"] = f"probability above {options.threshold:g}"
    if options.reference:
        titles["reference"] = "inverse-distance reference"
    if options.local_rasters:
        titles.update({name: name.replace("_", " ") for name in _LOCAL})
    return {name: f"{field} {title}" for name, title in titles.items()}


def _tile(
    cells: Cells,
    predictor: Predictor,
    reference: InverseDistanceEngine | None,
    names: list[str],
    window: Window,
) -> rasters.Layers:
    layers = {
        name: np.full((cells.band_count, window.height * window.width), np.nan) for name in names
    }
    for inside, bands, covariates in cells.parts(window):
        for band, points in enumerate(bands):
            predicted, local = predictor.predict_tile(points, covariates)
            values = summaries(predicted, cells.options, names)
            values.update({name: local[key] for name, key in _LOCAL.items() if name in layers})
            if reference:
                values["reference"] = reference.surface(points)
            for name, layer in layers.items():
                layer[band, inside] = values[name]
    return layers


def _fingerprint(cells: Cells, predictor: Predictor, names: list[str]) -> str:
    """Of everything that a tile's values depend on."""
    options, data = cells.options, predictor.data
    settings = [
        predictor.model.as_text(),
        cells.grid,
        names,
        replace(model_options(options), threads=None),
    ]
    settings += [options.confidence, options.threshold, options.elevation, options.dimension_value]
    settings += [
        options.missing,
        options.mask_distance,
        cells.space.operations,
        [area.shape.wkb for area in cells.areas],
    ]
    settings += cells.samples.covariates.identity()
    digest = hashlib.sha256(repr(settings).encode())
    for variable in (data, *data.secondary):
        for array in variable.arrays.values():
            digest.update(array.tobytes())
    return digest.hexdigest()


def _color_scales(previews: Mapping[str, np.ndarray]) -> dict[str, ColorScale]:
    """One scale serves the mean and its bounds, so that they can be compared by eye."""
    shared = ColorScale.covering([previews["mean"]], styles.VALUES)
    # Wide enough for most of each bound, but not so wide that the mean loses its contrast.
    bounds = [
        previews[name][np.isfinite(previews[name])] for name in previews.keys() & {"lower", "upper"}
    ]
    ends = [
        shared.low,
        shared.high,
        *(q for b in bounds if b.size for q in np.percentile(b.astype(float), [20, 80])),
    ]
    shared = shared._replace(low=float(min(ends)), high=float(max(ends)))
    special = {"exceedance": ColorScale(0.0, 1.0, styles.CHANCE)}
    for name in previews.keys() & {"sd", *_LOCAL}:
        special[name] = ColorScale.covering([previews[name]], styles.SPREAD)
    return {name: special.get(name, shared) for name in previews}


def _predict_grid(store: TileStore, cells: Cells, predictor: Predictor, names: list[str]) -> None:
    reference = (
        InverseDistanceEngine.of(predictor.data.points, predictor.data.values)
        if "reference" in names
        else None
    )
    rasters.fill(store, partial(_tile, cells, predictor, reference, names))
    if not any(store.statistics("mean", band) for band in range(store.bands)):
        raise cells.nothing_inside()
    remark_on_extremes(store, names, predictor)


class Draft:
    """A map whose rasters are written. Its styles and report wait for `finish`.

    `subject` names what is mapped. `scales` are the colours that would suit this map alone.
    """

    def __init__(self, cells: Cells, subject: str, files: Outputs, staging: Staging) -> None:
        self.cells, self.subject, self.files, self.staging = cells, subject, files, staging
        data, options = cells.samples.data, cells.options
        self.titles, dtype = _titles(subject, options), storage_type(data.values)
        names = [name for name in self.titles if name in files or name in ("mean", "sd")]
        cells.describe()
        for name in self.titles.keys() & files.keys():
            check_format(files[name], cells.band_count, dtype)
        # Progress is shared out by rough costs: a sample takes as long as thirty cells.
        work = 30 * len(data) * (options.model is None) + 20_000
        targets = cells.grid.cells * cells.band_count
        fitted = 0.8 * work / (work + targets)
        with stage(0.0, fitted):
            predictor = prepare(data, options, targets, for_raster=True)
        self.model, self.method = predictor.model, predictor.method.name
        with rasters.tile_store(
            next(iter(files.destinations.values())),
            cells.grid,
            cells.band_count,
            len(names),
            dtype,
            _fingerprint(cells, predictor, names),
            options.resume,
        ) as store:
            with stage(fitted, 0.8, "Predicting"):
                _predict_grid(store, cells, predictor, names)
            self.previews = {name: store.preview(name, store.bands // 2) for name in names}
            self.scales = _color_scales(self.previews)
            with stage(0.8, 0.9, "Writing"):
                bands = {name: cells.band_names(self.titles[name]) for name in names}
                rasters.publish(store, bands, files, staging)
            self.scores: Scores | None = None
            self.gap_scores: Scores | None = None
            self.covariates: CovariateSummary | None = None
            self._report: InterpolationReport | None = None
            with stage(0.9, 1.0, "Checking"):
                self._check(predictor, "report" in files)

    def _check(self, predictor: Predictor, has_report: bool) -> None:
        """Gaps are checked even with no report, since the bounds there may need a warning."""
        confidence = self.cells.options.confidence
        outside = self.cells.remark_on_range()
        with stage(0.0, 0.3):
            gaps = gap_check(predictor, self.cells.probes(), confidence)
        if not (gaps or has_report):
            return
        with stage(0.3, 0.6):
            check, how = quick_check(Check.of(predictor, confidence), predictor)
        name_outliers(check, predictor.data)
        if gaps:
            tell_of_gaps(gaps, check.scores, predictor.data.unit)
        if has_report:
            self.scores = check.scores
            self.gap_scores = gaps.outcome.scores if gaps and gaps.outcome else None
            self._report = InterpolationReport(self.subject, predictor, check, how, gaps)
            if outside:
                with stage(0.6, 1.0):
                    gain = covariate_gain(
                        predictor, check, how, self.cells.options.model is not None
                    )
                self.covariates = self._report.add_covariates(predictor, gain, outside)

    def finish(self, scales: dict[str, ColorScale], command: str) -> Interpolation:
        cells, files = self.cells, self.files
        rasters.write_styles(scales, files, self.staging)
        if self._report:
            pictures = [
                Picture(cells.band_names(self.titles[n])[cells.band_count // 2], image, scales[n])
                for n, image in self.previews.items()
            ]
            some = cells.samples.xy[: MAX_SHOWN_SAMPLES + 1]
            shown = cells.space.convert(some, None, cells.grid.crs)
            page = self._report.finish(pictures, cells.grid, shown, command)
            self.staging.write_text(files["report"], page)
        if "model" in files:
            self.staging.write_text(files["model"], self.model.as_text())
        return Interpolation(
            files,
            self.model,
            self.method,
            self.scores,
            notes(),
            self.titles,
            scales,
            self.gap_scores,
            self.covariates,
        )


def _warn_of_leftovers(out: PathLike, field: str, unmade: set[str]) -> None:
    if is_package(out):
        made_as = {table.description: table.name for table in tables(Path(out))}
        found = [made_as.get(description(name, field)) for name in sorted(unmade)]
    else:
        found = [f"{name}.tif" for name in sorted(unmade) if (Path(out) / f"{name}.tif").exists()]
    for name in filter(None, found):
        warn(f"{name} in {out} is from an earlier run, and is not updated by this one.")


def map_files(
    out: Out, field: str, options: Options, inputs: list[Input], prefix: str | None = None
) -> Outputs:
    names = {name: f"{name}.tif" for name in _titles("", options)}
    names.update(model="model.json", report="report.html")
    files = output_files(out, names, field, inputs, prefix)
    if not isinstance(out, Mapping):
        _warn_of_leftovers(out, field, {"exceedance", "reference", *_LOCAL} - names.keys())
    if not files:
        raise GeoGPError(
            "No output is asked for. Give a folder, or a path for at least one output."
        )
    return files
