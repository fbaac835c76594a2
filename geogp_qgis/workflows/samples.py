"""From a point layer to arrays in the working space. Every workflow's input passes through here."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..covariance.survey import Axes
from ..engines.places import number_places
from ..errors import GeoGPError
from ..geo.layers import PointLayer, find_name
from ..geo.space import Space
from ..model.dataset import Dataset
from ..options import Options
from ..reading.raster_input import Raster
from ..reading.sources import read_points
from ..runtime import inform, warn
from .values import censored_values, plain_values

_METRES = {"m": 1.0, "ft": 0.3048, "us-ft": 1200 / 3937}
_BLOCK_TILES = 4
_FROM_GEOMETRY = "geometry"


def wanted_fields(fields: Sequence[str], options: Options) -> list[str]:
    """Every option value that may name a field."""
    names = [options.z, options.censored, options.detection_limit, options.group, *fields]
    names += [*options.dimension, *options.covariate, *options.secondary]
    return [name for name in names if isinstance(name, str)]


class Origins(NamedTuple):
    """A layer's usable features, and the sample of each. Exact copies share a sample."""

    features: np.ndarray
    samples: np.ndarray

    @property
    def rows(self) -> np.ndarray:
        """The first feature of each sample; samples are numbered as they first appear."""
        return self.features[np.diff(np.maximum.accumulate(self.samples), prepend=-1) > 0]


class Samples:
    """`data` holds the usable samples, and `origins` says where they are in `layer`."""

    def __init__(self, source: Any, field: str, options: Options, targets: Any = None) -> None:
        self.options = options
        self.layer = layer = read_points(source, wanted_fields([field], options), options)
        others = (targets, options.test, options.candidates, options.secondary_points)
        if not layer.coordinate_fields and all(other is None for other in others):
            options.refuse(("x", "y"), f"to {layer.name}, whose points have a geometry")
        self.field = find_name(field, layer.fields, layer.name)
        if not len(layer):
            raise GeoGPError(
                f"{layer.name} has no features. Clear any selection or filter, or choose another "
                "layer."
            )
        placed = np.isfinite(layer.coordinates[:, :2]).all(axis=1)
        if not placed.any():
            raise GeoGPError(
                f"No feature of {layer.name} has coordinates. Check its geometry or its x and y "
                "columns."
            )
        values = censored_values(layer, self.field, options)
        usable = placed & np.isfinite(values[0])
        self.space = Space(
            layer.coordinates[usable if usable.any() else placed, :2], layer.crs, layer.operations
        )
        self.z = options.z or (_FROM_GEOMETRY if options.elevation else None)
        self.z_scale = self._z_scale()
        self.axes = Axes(
            3 if self.z or self.space.on_sphere else 2, options.dimension, self.space.on_sphere
        )
        self.covariates = [self._covariate(item) for item in options.covariate]
        self.data, self.origins = self._dataset(layer, self.field, values)
        self.data.check()
        self._describe()
        if options.secondary or options.secondary_points is not None:
            self.data = replace(self.data, secondary=self._secondary())

    @cached_property
    def xy(self) -> np.ndarray:
        """The usable samples in their own CRS."""
        return self.layer.coordinates[self.origins.rows, :2]

    def _z_scale(self) -> float:
        """From the elevation unit to the working unit."""
        if self.z is None:
            heights = self.layer.coordinates[:, 2]
            if np.isfinite(heights).any() and np.nanmax(heights) > np.nanmin(heights):
                inform("The points' Z is not used. For a 3-D model, set the option z to geometry.")
            return 1.0
        if self.space.on_sphere:
            raise GeoGPError(
                "Continental data cannot be 3-D. Give the elevation as an extra input (dimension)."
            )
        unit = self.options.z_unit
        if unit != "same" and self.space.metres is None:
            raise GeoGPError(
                "z_unit needs a CRS, to know the horizontal unit. Give the CRS, or omit z_unit."
            )
        inform(
            "Elevations are in "
            f"{unit if unit != 'same' else self.space.unit or 'the unit of x and y'}, positive up."
        )
        return 1.0 if unit == "same" else _METRES[unit] / (self.space.metres or 1.0)

    def _covariate(self, item: Any) -> str | Raster:
        is_field = isinstance(item, str) and not (
            os.path.exists(item) or Path(item).suffix or ":" in item
        )
        if self.layer.has(item) or is_field:
            return find_name(item, self.layer.fields, self.layer.name)
        raster = Raster(item)
        raster.note_bands()
        self.space.note_crs(raster.name, raster.crs)
        return raster

    def _describe(self) -> None:
        inform(f"{len(self.data):,} samples of '{self.field}' are used.")
        repeats = len(self.data) - int(self.data.places.max()) - 1
        if repeats:
            inform(
                f"{repeats:,} samples repeat the place of another. Their values differ, so all are "
                "kept, and they inform the nugget."
            )

    def read_other(self, source: Any, wanted: Sequence[str] | None) -> PointLayer:
        """A second layer. A table is read like the samples' own, if that has the same columns."""
        plain = replace(self.options, layer=None, crs=None)
        try:
            layer = read_points(source, wanted, plain)
        except GeoGPError:
            if not (plain.x or plain.y):
                raise
            layer = read_points(source, wanted, replace(plain, x=None, y=None))
        is_alike = layer.crs is None or (
            layer.coordinate_fields and layer.coordinate_fields == self.layer.coordinate_fields
        )
        if is_alike and self.layer.coordinate_fields:
            return replace(layer, crs=self.layer.crs)
        self.space.note_crs(layer.name, layer.crs)
        return replace(layer, crs=layer.crs or self.layer.crs)

    def _elevations(self, layer: PointLayer) -> np.ndarray:
        if self.z != _FROM_GEOMETRY or layer.has(self.z):
            if layer is self.layer or layer.has(self.z) or np.isnan(layer.coordinates[:, 2]).all():
                return plain_values(layer, str(self.z), self.options)
        elif np.isnan(layer.coordinates[:, 2]).all():
            if layer is not self.layer and layer.has("z"):
                return plain_values(layer, "z", self.options)
            raise GeoGPError(
                f"The points of {layer.name} have no Z. Name the elevation field with the option z."
            )
        return layer.coordinates[:, 2]

    def covariates_at(
        self,
        xy: np.ndarray,
        crs: str | None,
        layer: PointLayer | None = None,
        block: float | None = None,
    ) -> np.ndarray:
        """(n, c). Fields come from `layer`, and rasters are averaged over any `block`."""
        columns = np.empty((len(xy), len(self.covariates)))
        for column, covariate in zip(columns.T, self.covariates):
            if isinstance(covariate, Raster) and block and not self.space.on_sphere:
                column[:] = self._block_means(covariate, self.space.project(xy, crs), block)
            elif isinstance(covariate, Raster):
                column[:] = covariate.sample(self.space.convert(xy, crs, covariate.crs))
            elif layer is None:
                raise GeoGPError(
                    f"The covariate '{covariate}' is a field, but a map needs its value in every "
                    "cell. Give a raster."
                )
            else:
                if block:
                    inform(f"The targets' '{covariate}' is taken as its average over each block.")
                column[:] = plain_values(layer, covariate, self.options)
        return columns

    def _block_means(self, raster: Raster, centres: np.ndarray, side: float) -> np.ndarray:
        """The block is cut in tiles, which are nearly upright boxes in the raster's CRS too.

        NaN where less than half of it has values.
        """
        step, total, share = side / _BLOCK_TILES, np.zeros(len(centres)), np.zeros(len(centres))
        in_raster = partial(self.space.convert, source=self.space.working, target=raster.crs)
        origin = in_raster(centres)
        edges = [in_raster(centres + step * unit) - origin for unit in np.eye(2)]
        for east, north in product(np.arange(_BLOCK_TILES) - (_BLOCK_TILES - 1) / 2, repeat=2):
            sums, filled = raster.over_boxes(origin + east * edges[0] + north * edges[1], *edges)
            total, share = total + sums, share + filled
        return total / np.where(share >= _BLOCK_TILES**2 / 2, share, np.nan)

    def locate(
        self, layer: PointLayer, block: float | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The model's inputs and the covariates at a layer's points, with NaN where unknown."""
        xy = np.where(np.isfinite(layer.coordinates[:, :2]), layer.coordinates[:, :2], np.nan)
        columns = [self.space.project(xy, layer.crs)]
        columns += [self._elevations(layer) * self.z_scale] if self.z else []
        columns += [plain_values(layer, name, self.options) for name in self.axes.extra]
        return np.column_stack(columns), self.covariates_at(xy, layer.crs, layer, block)

    def _dataset(
        self, layer: PointLayer, field: str, measured: tuple[np.ndarray, np.ndarray]
    ) -> tuple[Dataset, Origins]:
        (values, censored), (points, covariates) = measured, self.locate(layer)
        usable = np.ones(len(layer), dtype=bool)
        for lack, present in (
            ("no usable coordinates", np.isfinite(points).all(axis=1)),
            (f"no value of '{field}'", np.isfinite(values)),
            ("no covariate value", np.isfinite(covariates).all(axis=1)),
        ):
            if "covariate" in lack and usable.any() and not (usable & present).any():
                raise GeoGPError(
                    "The covariates have no values at the samples. Check their extent and CRS."
                )
            if (usable & ~present).any():
                warn(
                    f"{(usable & ~present).sum():,} of {len(layer):,} points of {layer.name} are "
                    f"skipped: they have {lack}."
                )
            usable &= present
        names = tuple(item.name if isinstance(item, Raster) else item for item in self.covariates)
        data = Dataset(
            points, values, self.axes, censored, covariates, field, self.space.unit, names
        )
        rows = np.flatnonzero(usable)
        data, numbers = data.take(rows).without_copies()
        return data, Origins(rows, numbers)

    def test_set(self, source: Any) -> tuple[PointLayer, Dataset, Origins]:
        layer = self.read_other(source, None)
        data, origins = self._dataset(
            layer, self.field, censored_values(layer, self.field, self.options)
        )
        if not len(data):
            raise GeoGPError(
                f"{layer.name} has no usable test samples. Check its field and coordinates."
            )
        shared = number_places(np.vstack([self.data.points, data.points]))[len(self.data) :]
        if count := int((shared <= self.data.places.max()).sum()):
            warn(
                f"{count:,} test samples lie at the place of a training sample, which a map's "
                "cells do not. Their scores flatter the map."
            )
        return layer, data, origins

    def _secondary(self) -> tuple[Dataset, ...]:
        options, layer = self.options, self.layer
        if not options.secondary:
            raise GeoGPError("Secondary samples are given, but no secondary field. Name one.")
        if options.secondary_points is not None:
            layer = self.read_other(options.secondary_points, wanted_fields([], options))
        elif any(layer.column(name) is layer.column(self.field) for name in options.secondary):
            raise GeoGPError(f"'{self.field}' cannot be its own secondary field. Choose another.")
        nothing = np.zeros(len(layer), dtype=bool)
        return tuple(
            self._dataset(layer, name, (plain_values(layer, name, options), nothing))[0]
            for name in options.secondary
        )
