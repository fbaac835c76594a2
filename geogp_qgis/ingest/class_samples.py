"""Samples of a field of classes."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import NothingToMap
from ..geo.layers import PointLayer
from ..io.reading.labels import class_labels, warn_of_lookalikes
from ..options import Options
from ..runtime import limits
from ..runtime.job import inform, warn
from .class_covariates import check_class_count
from .samples import Samples
from .values import field_cells

_RARE, _MOST_NAMED = 5, 8
_CODE = re.compile(r"0|-?[1-9]\d{0,6}")  # single precision holds these exactly
_AMOUNTS = "Choose a field of classes. To map amounts, use interpolate."


class ClassSamples(Samples):
    """The values of `data` are positions among the `classes`. `codes` stand for those in a raster:
    the field's own whole numbers, or else 1, 2, and so on.
    """

    _CLASSES = True

    def __init__(self, source: Any, field: str, options: Options, targets: Any = None) -> None:
        self.classes: tuple[str, ...] = ()
        super().__init__(source, field, options, targets)
        is_coded = all(map(_CODE.fullmatch, self.classes))
        self.codes = tuple(map(int, self.classes) if is_coded else range(1, len(self.classes) + 1))

    def _measured(self, layer: PointLayer) -> tuple[np.ndarray, np.ndarray]:
        names, codes, _ = class_labels(
            field_cells(layer, self.field), self.field, self.options.missing
        )
        self.classes = tuple(names)
        return np.where(codes < 0, np.nan, codes), np.zeros(len(codes), dtype=np.int8)

    def _check(self) -> None:
        used, codes, counts = np.unique(self.plain.values, return_inverse=True, return_counts=True)
        self.classes = tuple(self.classes[int(code)] for code in used)
        self.plain = replace(self.plain, values=codes.astype(float))
        if len(used) == 1:
            raise NothingToMap(
                f"All samples of '{self.field}' are of one class ({self.classes[0]}), so there is "
                "nothing to map. Choose another field."
            )
        check_class_count(f"'{self.field}'", counts, limits.MAX_CLASSES, _AMOUNTS)
        super()._check()

    def _remark_on_values(self) -> None:
        counts = np.bincount(self.plain.values.astype(int))
        inform(f"They are of {len(counts)} classes.")
        warn_of_lookalikes(f"'{self.field}'", self.classes)
        if rare := [f"{name} ({n})" for name, n in zip(self.classes, counts) if n < _RARE]:
            more = f", and {len(rare) - _MOST_NAMED} more" * (len(rare) > _MOST_NAMED)
            warn(
                f"Some classes have under {_RARE} samples, and are likely only close to those, if "
                f"anywhere: {', '.join(rare[:_MOST_NAMED])}{more}. Check them for typing errors."
            )
