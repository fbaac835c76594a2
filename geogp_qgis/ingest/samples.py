"""From a point layer to arrays in the working space. Every workflow's input passes through here."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Callable, NamedTuple

import numpy as np

from ..covariance.survey import Axes
from ..engines.places import first_rows, number_places
from ..errors import GeoGPError
from ..geo.layers import PointLayer
from ..geo.space import Space
from ..io.reading.sources import read_second_layer
from ..io.reading.utm_zones import in_own_zones
from ..observations.observations import Observations
from ..options import Options
from ..runtime.job import checkpoint, inform, warn
from ..runtime.limits import MIN_POINTS
from . import dimensions
from .barriers import Barriers, has_barriers
from .covariate_rasters import Spots
from .covariates import Covariates
from .directions import on_the_circle, warn_if_directions
from .exceedances import remark_on_threshold
from .long_tables import value_unit, warn_if_pooled, warn_of_unused_qualifiers
from .saved_model import follow_saved_axes, has_only_first_bands
from .selection import coordinate_outliers, filtered, selected, shared_conditions, wanted_fields
from .values import GEOMETRY, censored_values, field_name, is_height, known_errors, plain_values

_METRES = {"m": 1.0, "ft": 0.3048, "us-ft": 1200 / 3937}


def working_space(layer: PointLayer, rows: np.ndarray, options: Options) -> Space:
    xy = layer.coordinates[rows if rows.any() else layer.is_placed, :2]
    space = Space(xy, layer.crs, layer.operations)
    follow_saved_axes(space, options)
    return space


class Group(NamedTuple):
    """One map of a series. `narrow` picks the same date or analyte from a second layer."""

    layer: PointLayer
    space: Space
    narrow: Callable[[PointLayer], PointLayer]


class Origins(NamedTuple):
    """A layer's usable features, and the sample of each. Exact copies share a sample."""

    features: np.ndarray
    samples: np.ndarray

    @property
    def rows(self) -> np.ndarray:
        """The first feature of each sample; samples are numbered as they first appear."""
        return self.features[first_rows(self.samples)]


class Samples:
    """`plain` holds the usable samples, and `origins` says where they are in `layer`."""

    _CLASSES = False

    def __init__(
        self,
        source: Any,
        field: str,
        options: Options,
        targets: Any = None,
        is_member: bool = False,
    ) -> None:
        """One that `is_member` of a set of maps may have only one value, as a dry day has."""
        self.options, self._group = options, source if isinstance(source, Group) else None
        layer = source.layer if self._group else selected(source, [field], options, self._CLASSES)
        self.layer = layer
        checkpoint()
        others = (targets, options.test, options.candidates, options.secondary_points)
        if not layer.coordinate_fields and all(other is None for other in others):
            options.refuse(("x", "y"), f"to {layer.name}, whose points have a geometry")
        self.field = field_name(layer, field)
        values = self._measured(layer)
        checkpoint()
        usable = layer.is_placed & np.isfinite(values[0])
        remote = (
            np.zeros_like(usable) if self._group else coordinate_outliers(layer, usable, options)
        )
        self.space = (
            self._group.space if self._group else working_space(layer, usable & ~remote, options)
        )
        checkpoint()
        self.z = options.z or (GEOMETRY if options.elevation else None)
        self.z_scale = self._z_scale()
        spatial = 3 if self.z or self.space.on_sphere else 2
        is_turned = self.space.turn is not None
        self.barriers = None
        if has_barriers(options) and usable.any():
            self.barriers = Barriers(options, self.space, layer.coordinates[usable & ~remote, :2])
        count = self.barriers.obstacles.count if self.barriers else None
        self.axes = Axes(spatial, options.dimension, self.space.on_sphere, is_turned, count)
        self.covariates = Covariates(
            layer,
            np.flatnonzero(usable & ~remote),
            self.space,
            options,
            has_only_first_bands(options),
        )
        data, self.origins = self._dataset(layer, self.field, values, remote)
        data = on_the_circle(data, options) if options.circular else data
        self.plain = replace(data, value_unit=value_unit(layer, self.field, self.origins.features))
        is_even = len(data) >= MIN_POINTS and not (np.ptp(data.values) or data.censored.any())
        self.is_level = is_member and is_even
        if not self.is_level:
            self._check()
        self._describe()
        if options.secondary or options.secondary_points is not None:
            self.plain = replace(self.plain, secondary=self._secondary())
        self._embedded: Observations | None = None

    @property
    def data(self) -> Observations:
        """As the model reads them, with what any barriers add."""
        if self._embedded is None:
            self._embedded = self.barriers.embedded(self.plain) if self.barriers else self.plain
            if self.barriers:
                self._warn_of_outliers(self._embedded)
        return self._embedded

    def cover(self, xy: np.ndarray, crs: str | None) -> None:
        """Says what is mapped, on which the barriers' ends depend. Call it before using `data`."""
        if self.barriers and self.barriers.cover(xy, crs):
            self._embedded = None

    def embedded(self, points: np.ndarray) -> np.ndarray:
        """The inputs at other places, with the same columns as the samples have."""
        return self.barriers.beside(points) if self.barriers and self.data.axes.embedded else points

    @property
    def xy(self) -> np.ndarray:
        """The usable samples in their own CRS."""
        return self.layer.coordinates[self.origins.rows, :2]

    def _measured(self, layer: PointLayer) -> tuple[np.ndarray, np.ndarray]:
        """The values, with NaN for none, and their sides."""
        return censored_values(layer, self.field, self.options)

    def _check(self) -> None:
        self.plain.check()

    def _z_scale(self) -> float:
        """From the elevation unit to the working unit."""
        maps_heights = is_height(self.layer, self.field)
        if self.z is None:
            heights = self.layer.coordinates[:, 2]
            is_level = np.isnan(heights).all() or np.nanmax(heights) == np.nanmin(heights)
            if not (is_level or maps_heights):
                inform("The points' Z is not used. For a 3-D model, set the option z to geometry.")
            return 1.0
        if maps_heights and is_height(self.layer, self.z):
            raise GeoGPError(
                "The points' Z cannot be both the value and the elevation. Omit z and elevation, "
                "or choose a field."
            )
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

    def _describe(self) -> None:
        options, data, (rows, samples) = self.options, self.plain, self.origins
        inform(f"{len(data):,} samples of '{self.field}' are used.")
        used = [self.field, self.z, options.censored, options.detection_limit, options.error]
        is_long = warn_if_pooled(
            self.layer, rows, data.places[samples], [*used, *options.dimension, *options.secondary]
        )
        repeats = len(data) - int(data.places.max()) - 1
        if repeats and not is_long:
            inform(
                f"{repeats:,} samples repeat the place of another. Their values differ, so all are "
                "kept, and they inform the nugget."
            )
        self._remark_on_values()
        self.covariates.suggest_classes(data.covariates)
        for name, values in zip(self.axes.extra, data.points[:, self.axes.spatial :].T):
            dimensions.warn_of_packed_dates(name, values)

    def _remark_on_values(self) -> None:
        data, (rows, samples) = self.plain, self.origins
        if not self.barriers:  # else a sample's neighbours are not known yet
            self._warn_of_outliers(data)
        remark_on_threshold(data, self.options)
        if not data.is_circular:
            warn_if_directions(data)
        if not self.options.censored:
            warn_of_unused_qualifiers(self.layer, rows[~data.censored[samples]])

    def _warn_of_outliers(self, data: Observations) -> None:
        features, suspects = self.layer.features, self.origins.rows[data.spatial_outliers.rows]
        data.warn_of_outliers(None if features is None else 1 + features[suspects])

    def read_other(self, source: Any, wanted: Sequence[str] | None) -> PointLayer:
        """A second layer. A table is read like the samples' own, if that has the same columns."""
        layer, fields = (
            read_second_layer(source, wanted, self.options),
            self.layer.coordinate_fields,
        )
        if fields and (
            layer.crs is None or (layer.assumes_crs and layer.coordinate_fields == fields)
        ):
            return in_own_zones(replace(layer, crs=self.layer.crs))
        self.space.note_crs(layer.name, layer.crs)
        return in_own_zones(replace(layer, crs=layer.crs or self.layer.crs))

    def _other_samples(self, source: Any, wanted: Sequence[str] | None) -> PointLayer:
        layer = self.read_other(source, wanted)
        layer = filtered(layer, shared_conditions(layer, self.options), self.options)
        return self._group.narrow(layer) if self._group else layer

    def _elevations(self, layer: PointLayer) -> np.ndarray:
        if not is_height(layer, str(self.z)):
            if layer is self.layer or layer.has(self.z) or np.isnan(layer.coordinates[:, 2]).all():
                return plain_values(layer, str(self.z), self.options)
        elif np.isnan(layer.coordinates[:, 2]).all():
            if layer is not self.layer and layer.has("z"):
                return plain_values(layer, "z", self.options)
            raise GeoGPError(
                f"The points of {layer.name} have no Z. Name the elevation field with the option z."
            )
        return layer.coordinates[:, 2]

    def _inputs(
        self, layer: PointLayer, block: float | None = None, may_move: bool = True
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Also how far each point was moved off land, or infinity if it is still there."""
        xy = np.where(np.isfinite(layer.coordinates[:, :2]), layer.coordinates[:, :2], np.nan)
        moves = np.zeros(len(xy))
        if self.barriers:
            xy, moves = self.barriers.landed(xy, layer.crs, may_move)
        for name in self.axes.extra:
            dimensions.check_alike(name, self.layer, layer)
        columns = [self.space.project(xy, layer.crs)]
        columns += [self._elevations(layer) * self.z_scale] if self.z else []
        columns += [plain_values(layer, name, self.options) for name in self.axes.extra]
        covariates = self.covariates.at(Spots(xy, layer.crs, layer, block))
        return np.column_stack(columns), covariates, moves

    def locate(
        self, layer: PointLayer, block: float | None = None, may_move: bool = True
    ) -> tuple[np.ndarray, np.ndarray]:
        """The model's inputs and the covariates at a layer's points; NaN if unknown, or on land."""
        points, covariates, moves = self._inputs(layer, block, may_move)
        if self.barriers:
            self.barriers.tell_of_moves(moves, f"points of {layer.name}")
            points[moves == np.inf] = np.nan
        return self.embedded(points), covariates

    def _dataset(
        self,
        layer: PointLayer,
        field: str,
        measured: tuple[np.ndarray, np.ndarray],
        remote: np.ndarray | None = None,
        is_main: bool = True,
    ) -> tuple[Observations, Origins]:
        (values, sides), (points, covariates, moves) = measured, self._inputs(layer)
        checkpoint()
        if remote is None:
            remote = coordinate_outliers(layer, layer.is_placed & np.isfinite(values), self.options)
        usable = ~remote
        for lack, present in (
            ("no usable coordinates", np.isfinite(points).all(axis=1)),
            (f"no value of '{field}'", np.isfinite(values)),
            ("no covariate value", np.isfinite(covariates).all(axis=1) | (moves == np.inf)),
        ):
            if "covariate" in lack and usable.any() and not (usable & present).any():
                raise self.covariates.none_at(covariates[usable])
            if (usable & ~present).any():
                warn(
                    f"{(usable & ~present).sum():,} of {len(layer):,} points of {layer.name} are "
                    f"skipped: they have {lack}."
                )
            usable &= present
        data = Observations(
            *(points, values, self.axes, sides != 0, covariates, field, self.space.unit),
            covariate_names=self.covariates.names,
            levels=self.covariates.levels,
            over_range=sides > 0 if (sides > 0).any() else None,
            errors=known_errors(layer, usable & (sides == 0), self.options) if is_main else None,
            numbers=layer.number(np.arange(len(layer))),
            noun=layer.noun,
        )
        checkpoint()
        rows = np.flatnonzero(usable)
        if self.barriers:
            self.barriers.tell_of_landing(data.take(rows), moves[rows])
            rows = rows[moves[rows] < np.inf]
        data, numbers = data.take(rows).without_copies()
        return data, Origins(rows, numbers)

    def test_set(self, source: Any) -> tuple[PointLayer, Observations, Origins]:
        layer = self._other_samples(source, None)
        data, origins = self._dataset(layer, self.field, self._measured(layer))
        if not len(data):
            raise GeoGPError(
                f"{layer.name} has no usable test samples. Check its field and coordinates."
            )
        data = on_the_circle(data, self.options) if self.plain.is_circular else data
        self.cover(layer.coordinates[origins.rows, :2], layer.crs)
        if self.barriers and self.data.axes.embedded:
            data = self.barriers.alike(data)
            self.barriers.warn_of_unsampled(data.points, "the test layer")
        shared = number_places(np.vstack([self.data.points, data.points]))[len(self.data) :]
        if count := int((shared <= self.data.places.max()).sum()):
            warn(
                f"{count:,} test samples lie at the place of a training sample, which a map's "
                "cells do not. Their scores flatter the map."
            )
        return layer, data, origins

    def _secondary(self) -> tuple[Observations, ...]:
        options, layer = self.options, self.layer
        if not options.secondary:
            raise GeoGPError("Secondary samples are given, but no secondary field. Name one.")
        if options.secondary_points is not None:
            layer = self._other_samples(options.secondary_points, wanted_fields([], options))
        elif any(field_name(layer, name) == self.field for name in options.secondary):
            raise GeoGPError(f"'{self.field}' cannot be its own secondary field. Choose another.")
        nothing = np.zeros(len(layer), dtype=np.int8)
        return tuple(
            self._dataset(
                layer, name, (plain_values(layer, name, options), nothing), is_main=False
            )[0]
            for name in options.secondary
        )
