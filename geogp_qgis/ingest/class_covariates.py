"""Classes as covariates: from a field, a raster's band, or polygons."""

from __future__ import annotations

import hashlib
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from ..errors import GeoGPError
from ..geo.masks import Area, valid_parts
from ..geo.space import Space
from ..io.reading.class_polygons import read_class_polygons
from ..io.reading.labels import (
    Labels,
    class_labels,
    twin_codes,
    warn_of_lookalikes,
    without_last_zeros,
)
from ..options import Options
from ..runtime import limits
from ..runtime.job import checkpoint, warn
from .covariate_rasters import RasterCovariate, Spots
from .covariate_tiles import Mosaic
from .values import field_cells

_ALWAYS_FEW = 10


def check_class_count(name: str, counts: np.ndarray, most: int, remedy: str) -> None:
    """`counts` are the samples of each class."""
    found = f"{name} has {len(counts):,} different values at {counts.sum():,} samples"
    if len(counts) > _ALWAYS_FEW and 2 * len(counts) > counts.sum():
        raise GeoGPError(f"{found}, so they are IDs or measurements, and no classes. {remedy}")
    if len(counts) > most:
        raise GeoGPError(f"{found}, and the most classes are {most}. Merge some. {remedy}")


class ClassCovariate(ABC):
    levels: tuple[str, ...] = ()

    def __init__(self, name: str) -> None:
        self.name = name
        self.unsampled: set[str] = set()  # those that have been met so far

    @abstractmethod
    def _labels(self, spots: Spots) -> Labels: ...

    def identity(self) -> Any:
        return self.name

    def learn_levels(self, samples: Spots) -> None:
        names, codes, _ = self._labels(samples)
        sampled, counts = np.unique(codes[codes >= 0], return_counts=True)
        remedy = "If it holds amounts, give it as the option covariate instead."
        check_class_count(f"The class covariate {self.name}", counts, limits.MAX_LEVELS, remedy)
        self.levels = tuple(names[code] for code in sampled)
        warn_of_lookalikes(self.name, self.levels)

    def codes(self, spots: Spots) -> np.ndarray:
        """As `Observations` holds them, with NaN where there is no class."""
        names, codes, _ = self._labels(spots)
        known = {name: number for number, name in enumerate(self.levels)}
        # 2.50 in one layer is the 2.5 of another, unless either tells the two apart.
        if not (twin_codes(self.levels) or twin_codes(names)):
            plain = {without_last_zeros(name): number for name, number in known.items()}
            known.update({n: plain[key] for n in names if (key := without_last_zeros(n)) in plain})
        self.unsampled.update(
            {names[code] for code in np.unique(codes) if code >= 0} - known.keys()
        )
        return np.array([*(known.get(name, len(self.levels)) for name in names), np.nan])[codes]


class FieldClasses(ClassCovariate):
    def __init__(self, name: str, options: Options) -> None:
        super().__init__(name)
        self._missing = options.missing

    def _labels(self, spots: Spots) -> Labels:
        cells = field_cells(spots.layer_for(self.name), self.name)
        return class_labels(cells, self.name, self._missing)


class RasterClasses(ClassCovariate):
    def __init__(self, raster: RasterCovariate | Mosaic) -> None:
        super().__init__(raster.names[0])
        self._raster = raster

    def _labels(self, spots: Spots) -> Labels:
        return class_labels(self._raster.at(spots)[:, 0], self.name, ())

    def identity(self) -> Any:
        return self._raster.identity()


class PolygonClasses(ClassCovariate):
    """A place on the border of two classes gets the one whose name sorts first."""

    def __init__(self, source: Any, space: Space, options: Options) -> None:
        layer, field, labels = read_class_polygons(source, options.missing)
        super().__init__(field or layer.name)
        space.note_crs(layer.name, layer.crs)
        members: list[list[Any]] = [[] for _ in labels.names]
        for code, parts in zip(labels.codes, valid_parts(layer)):
            if code >= 0:
                members[code] += parts
        if blank := int((labels.codes < 0).sum()):
            warn(f"{blank:,} polygons of {layer.name} have no '{field}', and count as no data.")
        self._layer_name, self._space = layer.name, space
        self._crs = layer.crs or space.source
        self._areas = {
            name: Area(member, layer.crs, space)
            for name, member in zip(labels.names, members)
            if member
        }

    def _labels(self, spots: Spots) -> Labels:
        xy, codes = self._space.convert(spots.xy, spots.crs, self._crs), np.full(len(spots.xy), -1)
        for code, area in enumerate(self._areas.values()):
            checkpoint()
            rows = np.flatnonzero(area.contains(xy, self._crs))
            if (codes[rows] >= 0).any():
                warn(
                    f"Polygons of different classes overlap in {self._layer_name}. There the class "
                    "whose name sorts first is taken."
                )
            codes[rows[codes[rows] < 0]] = code
        for code, area in enumerate(self._areas.values()):
            rows = np.flatnonzero(codes < 0)
            codes[rows[area.contains(xy[rows], self._crs, on_edge=True)]] = code
        return Labels(list(self._areas), codes, is_text=True)

    def identity(self) -> Any:
        return {
            name: hashlib.sha256(area.shape.wkb).hexdigest() for name, area in self._areas.items()
        }
