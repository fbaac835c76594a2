"""The jobs that GeoGP offers, and the options that each one takes."""

from __future__ import annotations

from typing import NamedTuple

from .options import MODEL_OPTIONS


class Command(NamedTuple):
    summary: str
    options: tuple[str, ...]


def _without(names: tuple[str, ...], *dropped: str) -> tuple[str, ...]:
    return tuple(name for name in names if name not in dropped)


# fmt: off
FILE_OPTIONS = ("layer", "x", "y", "encoding")
_READING = (*FILE_OPTIONS, "crs", "decimal", "missing")
_SAMPLES = (*_READING, "z", "z_unit", "dimension", "covariate", "censored", "detection_limit")
_SECONDARY = ("secondary", "secondary_points")
_FITTED = (*_SAMPLES, *MODEL_OPTIONS, "model", "scheduler")
_JOINT = _without(_FITTED, "block", "unscaled")
_AREA = (
    "target_crs", "cell_size", "extent", "extent_crs", "match", "mask", "mask_hull", "mask_distance"
)
_SLICES = ("elevation", "dimension_value")
_PARAMETERS = (
    "kernel", "range", "partial_sill", "nugget", "azimuth", "ratio", "anisotropy", "smoothness",
    "trend", "transform", "seed", "threads",
)

COMMANDS = {
    "interpolate": Command(
        "Map a field, with its standard deviation and confidence bounds.",
        (*_FITTED, *_SECONDARY, *_AREA, *_SLICES, "confidence", "threshold", "local_rasters",
         "reference", "resume")),
    "predict": Command(
        "Predict a field, with its uncertainty, at the points of another layer.",
        (*_FITTED, *_SECONDARY, "confidence", "threshold")),
    "fit": Command(
        "Choose and fit a model, and save it for other runs.",
        (*_without(_JOINT, "model", "scheduler", "uncertainty", "neighbors", "min_neighbors",
                   "search_radius", "neighborhood", "imputations"), *_SECONDARY)),
    "validate": Command(
        "Score predictions of held-out samples, and find outliers.",
        (*_without(_FITTED, "block", "uncertainty"), *_SECONDARY, "confidence", "scheme", "folds",
         "group", "test", "refit", "compare")),
    "variogram": Command(
        "Compute experimental variograms, and fit models to them.",
        (*_READING, "z", "z_unit", "covariate", *_PARAMETERS, "dip", "roll", "vertical_ratio",
         "cutoff", "lag_width", "direction", "tolerance", "estimator")),
    "simulate": Command(
        "Draw equally likely maps that honour the samples, and summarise them by zone.",
        (*_JOINT, *_AREA, *_SLICES, "realizations", "zones", "threshold", "confidence")),
    "suggest": Command(
        "Propose where new samples would reduce the uncertainty most.",
        (*_without(_JOINT, "uncertainty", "scheduler"), "extent", "extent_crs", "mask",
         "mask_hull", "mask_distance", *_SLICES, "count", "candidates", "threshold")),
    "compare": Command(
        "Measure how alike and how sharp two rasters are.", ("mask",)),
    "tune-smoothness": Command(
        "Choose the sharpness parameter alpha in three ways, and compare the maps.",
        (*_READING, *_PARAMETERS, "alpha", "method", "neighbors", "subset_size", "subset_rule")),
}
# fmt: on
