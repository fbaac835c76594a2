"""Samples of a field of classes."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import GeoGPError, NothingToMap
from ..geo.layers import PointLayer
from ..io.reading.labels import class_labels, warn_of_lookalikes
from ..observations.observations import Observations
from ..options import Options
from ..runtime import limits
from ..runtime.job import inform, warn
from .class_covariates import check_class_count
from .saved_model import saved_classes
from .values import field_cells

_RARE, _MOST_NAMED = 5, 8
_CODE = re.compile(r"0|-?[1-9]\d{0,6}")  # single precision holds these exactly
_AMOUNTS = "Choose a field of classes. To map amounts, use interpolate."


def class_values(layer: PointLayer, field: str, options: Options) -> tuple[tuple[str, ...], Any]:
    """The names, and each row's position among them as `censored_values` would give it."""
    names, codes, _ = class_labels(field_cells(layer, field), field, options.missing)
    return tuple(names), (np.where(codes < 0, np.nan, codes), np.zeros(len(codes), dtype=np.int8))


def with_classes(data: Observations, names: tuple[str, ...], options: Options) -> Observations:
    """Those that are sampled, or those of a saved model."""
    used, codes, counts = np.unique(data.values, return_inverse=True, return_counts=True)
    sampled = tuple(names[int(code)] for code in used)
    if len(used) == 1:
        raise NothingToMap(
            f"All samples of '{data.name}' are of one class ({sampled[0]}), so there is nothing to "
            "map. Choose another field."
        )
    check_class_count(f"'{data.name}'", counts, limits.MAX_CLASSES, _AMOUNTS)
    classes = saved_classes(options) or sampled
    if unknown := [name for name in sampled if name not in classes]:
        raise GeoGPError(
            f"The saved model lacks classes of '{data.name}': {', '.join(unknown[:_MOST_NAMED])}. "
            "Correct their spelling, or omit the model."
        )
    positions = np.array([classes.index(name) for name in sampled], dtype=float)
    return replace(data, values=positions[codes], classes=classes)


def raster_codes(classes: tuple[str, ...]) -> tuple[int, ...]:
    """The field's own whole numbers, or else 1, 2, and so on."""
    is_coded = all(map(_CODE.fullmatch, classes))
    return tuple(map(int, classes) if is_coded else range(1, len(classes) + 1))


def remark_on_classes(data: Observations) -> None:
    counts = np.bincount(data.values.astype(int), minlength=len(data.classes))
    inform(f"They are of {np.count_nonzero(counts)} classes.")
    warn_of_lookalikes(f"'{data.name}'", data.classes)
    if rare := [f"{name} ({n})" for name, n in zip(data.classes, counts) if n < _RARE]:
        more = f", and {len(rare) - _MOST_NAMED} more" * (len(rare) > _MOST_NAMED)
        warn(
            f"Some classes have under {_RARE} samples, and are likely only close to those, if "
            f"anywhere: {', '.join(rare[:_MOST_NAMED])}{more}. Check them for typing errors."
        )
