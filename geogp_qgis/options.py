"""Every option, once: its default, its limits and its help.

The command line, the toolbox, the Python functions and the manual are all made from this table.
It imports nothing heavy, because QGIS reads it at start-up.
"""

from __future__ import annotations

import difflib
import math
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from . import limits
from .errors import GeoGPError

# QGIS models store a choice by its position: add new choices at the end only.
METHODS = ("auto", "exact", "vecchia", "local", "kriging", "subset", "idw")
ALPHA_RULES = ("likelihood", "ssim", "spectral")


@dataclass(frozen=True)
class Spec:
    """`kind` tells a front end how to ask. With `many`, the value is a tuple."""

    kind: str
    label: str
    help: str
    choices: tuple[str, ...] = ()
    low: float = -math.inf
    high: float = math.inf
    open_ended: bool = False
    many: bool = False


def _option(default: Any, kind: str, label: str, text: str, **details: Any) -> Any:
    spec = Spec(kind, label, text, many=default == (), **details)
    return field(default=default, metadata={"spec": spec})


def _choice(label: str, text: str, *choices: str) -> Any:
    return _option(choices[0], "choice", label, text, choices=choices)


def _positive(label: str, text: str, high: float = math.inf) -> Any:
    return _option(None, "number", label, text, low=0, high=high, open_ended=True)


# fmt: off
@dataclass(frozen=True)
class ModelOptions:
    """What the numerical core needs."""

    method: str = _choice(
        "Method", "auto takes exact for small jobs and vecchia for large ones. local adapts to "
        "ground that changes character. kriging is the classical workflow. subset and idw are "
        "baselines.", *METHODS)
    kernel: Any = _option(
        "auto", "text", "Kernel (variogram model)", "auto, a name such as exponential, gaussian, "
        "spherical, matern32, matern52 or matern, or an expression such as spherical(range=1000) + "
        "exponential.")
    range: float | None = _positive(
        "Range (ground units)", "gstat's range parameter along the major axis, in metres or in the "
        "unit of a projected CRS. Fitted if omitted.")
    partial_sill: float | None = _positive(
        "Partial sill (field units squared)",
        "Variance of the spatial structure, after any transform. Fitted if omitted.")
    nugget: float | None = _option(
        None, "number", "Nugget (field units squared)", "Variance of measurement error and of "
        "detail too fine to map, after any transform. Fitted if omitted.", low=0)
    azimuth: float | None = _option(
        None, "number", "Azimuth (degrees)",
        "Direction of the longest range, clockwise from north.")
    ratio: float | None = _option(
        None, "number", "Anisotropy ratio", "Minor range over major range; 1 is isotropic.",
        low=1e-6, high=1)
    dip: float | None = _option(
        None, "number", "Dip (degrees)", "In 3-D: plunge of the major axis below the horizontal.")
    roll: float | None = _option(
        None, "number", "Roll (degrees)", "In 3-D: turn of the other axes about the major one.")
    vertical_ratio: float | None = _positive(
        "Vertical ratio", "In 3-D: third range over major range.")
    anisotropy: str = _choice(
        "Anisotropy",
        "Whether the range may depend on direction. auto allows it on clear evidence.", "auto",
        "isotropic", "rotated")
    smoothness: float | None = _positive(
        "Matérn smoothness", "0.5 is the exponential kernel; higher is smoother.")
    alpha: float | str | None = _option(
        None, "text", "Alpha (sharpness)", "A number above 0 and at most 1, where lower is "
        "sharper, or a way to choose it: likelihood, ssim or spectral.")
    trend: str = _choice(
        "Trend", "Polynomial in the coordinates. Its uncertainty is part of the sd.", "constant",
        "linear", "quadratic")
    mean: float | None = _option(
        None, "number", "Known mean (simple kriging)", "The mean, after any transform, if known.")
    transform: str = _choice(
        "Transform", "Applied before fitting; outputs return to the field's units. auto chooses "
        "among none, log and box-cox.", "auto", "none", "log", "box-cox", "normal-score")
    fit_by: str = _choice(
        "Fit parameters by", "auto takes the variogram for kriging, and otherwise the likelihood.",
        "auto", "likelihood", "variogram")
    neighbors: int | None = _option(
        None, "integer", "Neighbors", "Per neighbourhood. If omitted: 64 or 96 for vecchia, "
        "50 for local, 16 for idw; for kriging, all samples up to 2,000 and else 64.", low=1,
        high=limits.MAX_NEIGHBORS)
    min_neighbors: int = _option(
        1, "integer", "Minimum neighbors",
        "Kriging leaves a place empty that has fewer samples within the search radius.", low=1,
        high=limits.MAX_NEIGHBORS)
    search_radius: float | None = _positive(
        "Search radius (ground units)", "For kriging: half the long axis of the search ellipse, "
        "which has the shape of the anisotropy.")
    neighborhood: str = _choice(
        "Neighborhood", "For kriging: nearest, or sectors (the default in 3-D). For local: alc "
        "(the default), or nearest.", "auto", "nearest", "sectors", "alc")
    block: float | None = _positive(
        "Block size (ground units)",
        "Predict the average over a square or cube of this side, not the value at a point.")
    unscaled: bool = _option(
        False, "flag", "Unscaled local GP", "For local: ignore the global anisotropy.")
    subset_size: int = _option(
        2000, "integer", "Subset size", "For subset: the number of samples kept.",
        low=limits.MIN_POINTS, high=limits.MAX_DENSE_POINTS)
    subset_rule: str = _choice(
        "Subset rule", "For subset: random, or the one of 200 random subsets whose histogram best "
        "matches all the data.", "random", "matched")
    imputations: int = _option(
        5, "integer", "Imputations", "Completed data sets to pool when values are censored.", low=1,
        high=100)
    uncertainty: str = _choice(
        "Uncertainty of",
        "measurement includes the nugget, as kriging does; surface leaves it out.", "measurement",
        "surface")
    seed: int = _option(
        0, "integer", "Random seed", "Fixes every random choice.", low=0, high=2**31 - 1)
    threads: int | None = _option(
        None, "integer", "Threads", "All cores if omitted. Results do not depend on it.", low=1,
        high=1024)


@dataclass(frozen=True)
class Options(ModelOptions):
    layer: str | None = _option(
        None, "text", "Layer", "The layer or sheet, if the file has several.")
    x: str | None = _option(None, "field", "X column", "Easting or longitude, in a table.")
    y: str | None = _option(None, "field", "Y column", "Northing or latitude, in a table.")
    crs: Any = _option(
        None, "crs", "CRS of the samples", "Such as EPSG:28992. It replaces the layer's own.")
    encoding: str | None = _option(
        None, "text", "Encoding", "Of a file that is not Unicode, such as cp1251.")
    decimal: str = _choice(
        "Decimal mark", "Of numbers stored as text. auto stops if it cannot tell, as with 1,234.",
        "auto", "point", "comma")
    missing: tuple[float, ...] = _option(
        (), "number", "Missing-value codes", "Values that mean no measurement, such as -9999.")
    z: str | None = _option(
        None, "text", "Elevation field (3-D)",
        "A field of elevations, positive up, or the word geometry for the points' Z.")
    z_unit: str = _choice(
        "Elevation unit", "same takes the unit of the ground distances.", "same", "m", "ft",
        "us-ft")
    dimension: tuple[str, ...] = _option(
        (), "field", "Extra input fields",
        "Further inputs, such as time, each with its own learned lengthscale.")
    covariate: tuple[Any, ...] = _option(
        (), "raster", "Covariates (external drift)", "Rasters that the mean follows linearly. "
        "Where no raster is written, fields may serve instead.")
    secondary: tuple[str, ...] = _option(
        (), "field", "Secondary fields (cokriging)",
        "Correlated variables that inform the main one.")
    secondary_points: Any = _option(
        None, "points", "Secondary samples",
        "The layer with the secondary fields, if it is another.")
    censored: str | None = _option(
        None, "field", "Non-detect flag field", "True or 1 where a sample is below the detection "
        "limit. The value is then taken as the limit.")
    detection_limit: float | str | None = _option(
        None, "text", "Detection limit", "A number, or a field of limits. Without a flag field, "
        "every value below it is a non-detect.")
    model: Any = _option(
        None, "file", "Saved model", "A model.json from an earlier run, used without fitting.")

    target_crs: Any = _option(
        None, "crs", "Output CRS", "If omitted: the samples' CRS if it is projected, else the "
        "local projection in which distances are measured.")
    cell_size: float | None = _positive(
        "Cell size (output CRS units)", "If omitted: a round size that suits the samples.")
    extent: tuple[float, ...] = _option(
        (), "extent", "Extent", "XMIN YMIN XMAX YMAX, in the output CRS. If omitted: that of the "
        "mask, or else of the samples.")
    extent_crs: Any = _option(None, "crs", "CRS of the extent", "If it is not the output CRS.")
    match: Any = _option(
        None, "raster", "Match the grid of",
        "A raster whose CRS, extent and cells the outputs copy.")
    mask: Any = _option(None, "polygons", "Boundary (mask)", "Polygons; cells outside stay empty.")
    mask_hull: bool = _option(
        False, "flag", "Mask to the samples' hull", "Leave cells outside the convex hull empty.")
    mask_distance: float | None = _positive(
        "Mask beyond distance (ground units)",
        "Leave cells empty that are farther from any sample.")
    elevation: tuple[float, ...] = _option(
        (), "number", "Elevations (3-D)", "One raster band is made at each, in the elevation unit.")
    dimension_value: tuple[float, ...] = _option(
        (), "number", "Extra input values", "The value of each extra input at which to map.")
    confidence: float = _option(
        0.95, "number", "Confidence", "The probability between the lower and upper bounds.", low=0,
        high=1, open_ended=True)
    threshold: float | None = _option(
        None, "number", "Threshold (field units)",
        "A level of concern: the chance of exceeding it is computed.")
    local_rasters: bool = _option(
        False, "flag", "Local parameter rasters",
        "For local: also map the local range, partial sill and nugget.")
    reference: bool = _option(
        False, "flag", "Reference surface",
        "Also write the inverse-distance surface (16 neighbours, power 3).")
    resume: bool = _option(
        False, "flag", "Resume", "Keep finished tiles if the job is interrupted, and use those "
        "that an earlier run of the same job left.")
    scheduler: Any = _option(
        None, "text", "Dask scheduler",
        "The address of a Dask scheduler whose workers have GeoGP. In Python, also a client.")

    scheme: str = _choice(
        "Scheme", "auto takes the test layer or the groups if given, and else leave-one-out.",
        "auto", "leave-one-out", "k-fold", "blocks")
    folds: int = _option(
        10, "integer", "Folds", "For k-fold, blocks and groups.", low=2, high=10_000)
    group: str | None = _option(
        None, "field", "Group field",
        "Samples with the same value, such as a drillhole's, are held out together.")
    test: Any = _option(None, "points", "Test samples", "A separate layer with the same field.")
    refit: bool = _option(
        False, "flag", "Refit in every fold",
        "Choose and fit the model without the held-out samples. Slower, and free of optimism.")
    compare: tuple[str, ...] = _option(
        (), "choice", "Compare with", "Further methods to score on the same folds.",
        choices=METHODS)

    cutoff: float | None = _positive(
        "Cutoff (ground units)", "The longest lag. If omitted: a third of the survey's diagonal.")
    lag_width: float | None = _positive(
        "Lag width (ground units)", "If omitted: a fifteenth of the cutoff.")
    direction: tuple[float, ...] = _option(
        (), "number", "Directions (degrees)",
        "Azimuths of the directional variograms. If omitted: 0, 45, 90 and 135.")
    tolerance: float = _option(
        22.5, "number", "Angular tolerance (degrees)", "To each side of a direction.", low=0.1,
        high=90)
    estimator: str = _choice(
        "Estimator", "classical is Matheron's; robust is Cressie and Hawkins's.", "classical",
        "robust")

    realizations: int = _option(
        20, "integer", "Realizations", "The number of simulated maps.", low=1, high=10_000)
    zones: Any = _option(
        None, "polygons", "Zones",
        "Polygons for which to report the mean, and the share above the threshold.")
    count: int = _option(
        10, "integer", "New samples", "The number of locations to propose.", low=1,
        high=limits.MAX_SUGGESTIONS)
    candidates: Any = _option(
        None, "points", "Candidate points", "Choose among these, not anywhere in the area.")
# fmt: on


SPECS: dict[str, Spec] = {item.name: item.metadata["spec"] for item in fields(Options)}
DEFAULTS: dict[str, Any] = {item.name: item.default for item in fields(Options)}
MODEL_OPTIONS = tuple(item.name for item in fields(ModelOptions))


def read_options(given: Mapping[str, Any], allowed: Iterable[str]) -> Options:
    """Check names and values. None means the default."""
    names = list(allowed)
    for name in given:
        if name not in names:
            close = difflib.get_close_matches(name, names, 1)
            hint = f"Did you mean {close[0]}?" if close else f"It takes: {', '.join(names)}."
            raise GeoGPError(f"This job has no option '{name}'. {hint}")
    values = {name: _read(name, value) for name, value in given.items() if value is not None}
    return Options(**values)


def _read(name: str, value: Any) -> Any:
    spec = SPECS[name]
    if not spec.many:
        return _read_one(name, spec, value)
    is_single = isinstance(value, str) or not isinstance(value, Iterable)
    return tuple(_read_one(name, spec, item) for item in ([value] if is_single else value))


def _read_one(name: str, spec: Spec, value: Any) -> Any:
    if spec.kind == "choice" and value not in spec.choices:
        raise GeoGPError(f"{name} is {value!r}. Choose from: {', '.join(spec.choices)}.")
    if name in ("alpha", "detection_limit"):
        return _number_or_word(name, value)
    if spec.kind not in ("number", "integer", "extent"):
        return value
    whole = spec.kind == "integer"
    if not isinstance(value, numbers.Real) or not math.isfinite(value) or (whole and value % 1):
        raise GeoGPError(f"{name} is {value!r}, but it must be a {'whole ' * whole}number.")
    number = float(value)
    if not spec.low <= number <= spec.high or (spec.open_ended and number in (spec.low, spec.high)):
        above, below = ("above", "below") if spec.open_ended else ("at least", "at most")
        ceiling = f" and {below} {spec.high:g}" if spec.high < math.inf else ""
        raise GeoGPError(f"{name} is {number:g}, but it must be {above} {spec.low:g}{ceiling}.")
    return int(number) if whole else number


def _number_or_word(name: str, value: Any) -> float | str:
    try:
        value = float(value)
    except (TypeError, ValueError):
        value = str(value)
    if name == "alpha" and not (value in ALPHA_RULES if isinstance(value, str) else 0 < value <= 1):
        raise GeoGPError(
            f"alpha is {value!r}. Give a number above 0 and at most 1, where the kernel is valid, "
            f"or one of: {', '.join(ALPHA_RULES)}."
        )
    return value


def model_options(options: ModelOptions) -> ModelOptions:
    """Without the layers and clients, which must not travel to a worker."""
    return ModelOptions(**{name: getattr(options, name) for name in MODEL_OPTIONS})
