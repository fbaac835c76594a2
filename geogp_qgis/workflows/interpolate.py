"""The main job: samples in, rasters and a report out."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis.scores import Scores
from ..analysis.validation import quick_check
from ..engines.inverse_distance import InverseDistanceEngine
from ..errors import GeoGPError
from ..fitting.distribution import Distribution
from ..fitting.model import Model
from ..fitting.model_file import dumps
from ..fitting.posterior import Posterior
from ..geo import styles
from ..geo.grid import Window
from ..geo.layers import find_name
from ..geo.raster_output import check_format, storage_type
from ..geo.reading import read_points, source_path
from ..geo.styles import ColorScale
from ..geo.tile_store import TileStore
from ..options import Options, model_options
from ..report.interpolation import MAX_SHOWN_SAMPLES, Picture, interpolation_report
from ..runtime import Note, notes, own_notes, stage, warn
from ..staging import PathLike, Staging
from . import rasters
from .cells import Cells
from .job import command_line, output_files, staged, started
from .modelling import condition
from .samples import Samples, wanted_fields

_LOCAL = {"local_range": "range", "local_partial_sill": "sill", "local_nugget": "nugget"}


@dataclass(frozen=True)
class Interpolation:
    """`files` maps `mean`, `sd`, `report` and so on to paths. `scores` come with the report."""

    files: dict[str, Path]
    model: Model
    method: str
    scores: Scores | None
    notes: tuple[Note, ...]
    titles: dict[str, str]
    color_scales: dict[str, ColorScale]


def summaries(predicted: Distribution, options: Options) -> dict[str, np.ndarray]:
    lower, upper = predicted.interval(options.confidence)
    columns = {"mean": predicted.mean, "sd": predicted.sd, "lower": lower, "upper": upper}
    if options.threshold is not None:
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
        if options.method != "local":
            raise GeoGPError(
                "Only the method local has local parameters. Choose it, or omit local_rasters."
            )
        titles.update({name: name.replace("_", " ") for name in _LOCAL})
    return {name: f"{field} {title}" for name, title in titles.items()}


def _tile(
    cells: Cells,
    posterior: Posterior,
    reference: InverseDistanceEngine | None,
    names: list[str],
    window: Window,
) -> rasters.Layers:
    layers = {
        name: np.full((cells.band_count, window.height * window.width), np.nan) for name in names
    }
    inside, bands, covariates = cells.places(window)
    kernel = posterior.model.kernel
    units = {
        "range": kernel.structures[0].values.get("range", 1.0),
        "sill": kernel.sill,
        "nugget": 1.0,
    }
    for band, points in enumerate(bands if len(inside) else []):
        predicted, local = posterior.predict_tile(points, covariates)
        values = summaries(predicted, cells.options)
        values.update(
            {name: local[key] * units[key] for name, key in _LOCAL.items() if name in layers}
        )
        if reference:
            values["reference"] = reference.surface(points)
        for name, layer in layers.items():
            layer[band, inside] = values[name]
    return layers


def _fingerprint(cells: Cells, posterior: Posterior, names: list[str]) -> str:
    """Of everything that a tile's values depend on."""
    options, data = cells.options, posterior.data
    settings = [
        dumps(posterior.model),
        cells.grid,
        names,
        replace(model_options(options), threads=None),
    ]
    settings += [options.confidence, options.threshold, options.elevation, options.dimension_value]
    settings += [
        options.mask_distance,
        cells.space.operations,
        [area.shape.wkb for area in cells.areas],
    ]
    settings += [
        path.stat().st_mtime_ns
        for path in map(source_path, options.covariate)
        if path and path.exists()
    ]
    digest = hashlib.sha256(repr(settings).encode())
    for variable in (data, *data.secondary):
        for array in (variable.points, variable.values, variable.censored, variable.covariates):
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
        *(q for b in bounds if b.size for q in np.percentile(b, [20, 80])),
    ]
    shared = shared._replace(low=float(min(ends)), high=float(max(ends)))
    special = {"exceedance": ColorScale(0.0, 1.0, styles.CHANCE)}
    for name in previews.keys() & {"sd", *_LOCAL}:
        special[name] = ColorScale.covering([previews[name]], styles.SPREAD)
    return {name: special.get(name, shared) for name in previews}


def _predict_grid(store: TileStore, cells: Cells, posterior: Posterior, names: list[str]) -> None:
    reference = (
        InverseDistanceEngine.of(posterior.data.points, posterior.data.values)
        if "reference" in names
        else None
    )
    rasters.fill(store, partial(_tile, cells, posterior, reference, names))
    statistics = [store.statistics("mean", band) for band in range(store.bands)]
    if not any(statistics):
        raise cells.nothing_inside()
    values = posterior.data.values
    largest = max(max(-own["MINIMUM"], own["MAXIMUM"]) for own in statistics if own)
    if largest > np.abs(values).max() + 5 * np.ptp(values):
        warn(
            f"The mean reaches {largest:.3g}, far beyond the samples. Distrust it away from them; "
            "a mask, a simpler trend or another transform will help."
        )


def _run(
    points: Any, field: str, files: dict[str, Path], options: Options, staging: Staging
) -> Interpolation:
    with stage(0.0, 0.05, "Reading"):
        samples = Samples(points, field, options)
        cells, titles = Cells(samples), _titles(samples.field, options)
    cells.describe()
    names, dtype = (
        [name for name in titles if name in files or name in ("mean", "sd")],
        storage_type(samples.data.values),
    )
    for name in titles.keys() & files.keys():
        check_format(files[name], cells.band_count, dtype)
    # Progress is shared out by rough costs: a sample takes as long as thirty cells.
    work = 30 * len(samples.data) * (options.model is None) + 20_000
    fitted = 0.05 + 0.75 * work / (work + cells.grid.cells * cells.band_count)
    with stage(0.05, fitted):
        posterior = condition(
            samples.data, options, cells.grid.cells * cells.band_count, for_raster=True
        )
    store_at = next(iter(files.values())).absolute()
    with rasters.tile_store(
        store_at,
        cells.grid,
        cells.band_count,
        len(names),
        dtype,
        _fingerprint(cells, posterior, names),
        options.resume,
    ) as store:
        with stage(fitted, 0.8, "Predicting"):
            _predict_grid(store, cells, posterior, names)
        previews = {name: store.preview(name, store.bands // 2) for name in names}
        scales = _color_scales(previews)
        with stage(0.8, 0.9, "Writing"):
            rasters.publish(
                store,
                {name: cells.band_names(titles[name]) for name in names},
                scales,
                files,
                staging,
            )
        scores = None
        if "report" in files:
            with stage(0.9, 1.0, "Checking"):
                check, how = quick_check(posterior, options.confidence)
                pictures = [
                    Picture(cells.band_names(titles[n])[store.bands // 2], previews[n], scales[n])
                    for n in names
                ]
                shown = cells.space.convert(
                    samples.xy[: MAX_SHOWN_SAMPLES + 1], None, cells.grid.crs
                )
                command = command_line("interpolate", points, field, files, options)
                page = interpolation_report(
                    posterior, check, how, pictures, cells.grid, shown, command
                )
            staging.write_text(files["report"], page)
            scores = check.scores
    if "model" in files:
        staging.write_text(files["model"], dumps(posterior.model))
    return Interpolation(files, posterior.model, posterior.method, scores, notes(), titles, scales)


def _files(out: PathLike | Mapping[str, PathLike], options: Options) -> dict[str, Path]:
    names = {name: f"{name}.tif" for name in _titles("", options)}
    files = output_files(out, {**names, "model": "model.json", "report": "report.html"})
    if not isinstance(out, Mapping):
        for name in sorted({"exceedance", "reference", *_LOCAL} - names.keys()):
            if (Path(out) / f"{name}.tif").exists():
                warn(f"{name}.tif in {out} is from an earlier run, and is not updated by this one.")
    saved = source_path(options.model)
    if saved and "model" in files and saved.resolve() == files["model"].resolve():
        del files["model"]  # it is there already, and an input is never overwritten
    if not files:
        raise GeoGPError(
            "No output is asked for. Give a folder, or a path for at least one output."
        )
    return files


def interpolate(
    points: Any, field: str, out: PathLike | Mapping[str, PathLike], **options: Any
) -> Interpolation:
    """Map `field`: mean, sd, lower and upper rasters, `model.json` and `report.html`.

    `points` is a path or a GeoDataFrame. `out` is a folder, or a mapping from the wanted outputs
    to their paths. The manual lists the options.
    """
    with started("interpolate", options) as settings:
        files = _files(out, settings)
        with staged(files, [points], settings) as staging:
            return _run(points, field, files, settings, staging)


def interpolate_fields(
    points: Any, fields: Sequence[str], out: PathLike, **options: Any
) -> dict[str, Interpolation]:
    """`interpolate` for each field, into a folder of its name under `out`. All succeed, or none."""
    fields = [fields] if isinstance(fields, str) else list(dict.fromkeys(fields))
    with started("interpolate", options) as settings:
        layer = read_points(points, wanted_fields(fields, settings), settings)
        folders: dict[str, str] = {}
        for field in fields:
            folder = re.sub(r"[^\w-]+", "_", find_name(field, layer.fields, layer.name))
            folders[field] = folder + f"_{len(folders) + 1}" * (
                folder.lower() in map(str.lower, folders.values())
            )
        files = {field: _files(Path(out) / folder, settings) for field, folder in folders.items()}
        everything = {
            f"{field} {name}": path for field, own in files.items() for name, path in own.items()
        }
        results = {}
        with staged(everything, [points], settings) as staging:
            for number, field in enumerate(fields):
                with stage(number / len(fields), (number + 1) / len(fields)), own_notes():
                    results[field] = _run(layer, field, files[field], settings, staging)
        return results
