"""A job's barriers as the user gave them: faults, land, and the water of a mask."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..covariance.survey import BarrierCount
from ..errors import GeoGPError
from ..geo import segments as pieces
from ..geo.layers import PolygonLayer, wrong_geometry
from ..geo.masks import Area, valid_parts
from ..geo.shapes import parts_of, rings_of
from ..geo.space import wrapped
from ..runtime import limits
from ..runtime.job import warn
from .chart import Chart
from .linework import Box

_BYTES_PER_VERTEX = 16


class Lines(NamedTuple):
    segments: np.ndarray
    crs: str | None


def _edges(polygons: list[Any]) -> np.ndarray:
    return pieces.of_paths(ring for polygon in polygons for ring in rings_of(polygon))


def _lines_of(shape: Any) -> list[Any]:
    return [] if shape is None else parts_of(shape, "LineString") + parts_of(shape, "LinearRing")


def _polygons_of(shape: Any) -> list[Any]:
    return [] if shape is None else parts_of(shape)


def _too_many(name: str, count: int, where: str, most: int) -> GeoGPError:
    return GeoGPError(
        f"{name} has about {count:,} vertices{where}, and the limit for barriers is {most:,}. Clip "
        "it to the surroundings of the map, or simplify it."
    )


class Obstacles:
    """`land` is closed ground, and so is all outside the `water`. Either may be None."""

    def __init__(
        self, layer: PolygonLayer | None, mask: PolygonLayer | None, chart: Chart, region: Box
    ) -> None:
        """`region` is the part of the chart in which their detail counts."""
        self._chart = chart
        self.name = " and ".join(source.name for source in (layer, mask) if source is not None)
        self.faults = Lines(np.empty((0, 2, 2)), chart.space.source)
        self.land: Area | None = None
        self.water: Area | None = None
        for source in (layer, mask):
            if source is not None:
                self._check_size(source, region)
        if layer is not None:
            self._read(layer)
        if mask is not None:
            self.water = self._area(mask)
        lines = [line for shape in (layer.geometries if layer else ()) for line in _lines_of(shape)]
        areas = [area for area in (self.land, self.water) if area]
        self.shores = [Lines(_edges(parts_of(area.shape)), area.crs) for area in areas]
        self.count = BarrierCount(len(lines), sum(len(parts_of(area.shape)) for area in areas))

    def _crs(self, layer: PolygonLayer) -> str | None:
        return layer.crs or self._chart.space.source

    @staticmethod
    def _segments(shapes: list[Any]) -> np.ndarray:
        lines = (line for shape in shapes for line in _lines_of(shape))
        return pieces.of_paths(np.asarray(line.coords)[:, :2] for line in lines)

    def _check_size(self, layer: PolygonLayer, region: Box) -> None:
        """Before any repair, which would take long."""
        shapes = [
            geometry
            for geometry in layer.geometries
            if geometry is not None and not geometry.is_empty
        ]
        count = sum(len(shape.wkb) // (_BYTES_PER_VERTEX + 8 * shape.has_z) for shape in shapes)
        if count > limits.MAX_BARRIER_VERTICES:
            raise _too_many(layer.name, count, "", limits.MAX_BARRIER_VERTICES)
        edges = _edges([polygon for shape in shapes for polygon in _polygons_of(shape)])
        segments = np.concatenate([edges, self._segments(shapes)])
        if not np.isfinite(segments).all():
            raise GeoGPError(f"{layer.name} has vertices without coordinates. Repair the layer.")
        self.check_count(len(self._chart.near(segments, self._crs(layer), region)))

    def check_count(self, count: int) -> None:
        if count > limits.MAX_NEAR_VERTICES:
            raise _too_many(self.name, count, " near the map", limits.MAX_NEAR_VERTICES)

    def _read(self, layer: PolygonLayer) -> None:
        shapes = layer.geometries
        polygons = [shape for shape in shapes if _polygons_of(shape)]
        unused = sum(not (_lines_of(shape) or _polygons_of(shape)) for shape in shapes)
        if unused == len(shapes):
            found = [
                shape.geom_type for shape in shapes if shape is not None and not shape.is_empty
            ]
            raise wrong_geometry(layer.name, found, "lines or polygons")
        if unused:
            warn(f"{unused} features of {layer.name} are no lines or polygons, and are ignored.")
        self._chart.space.note_crs(layer.name, layer.crs)
        self.faults = Lines(self._segments(shapes), self._crs(layer))
        if polygons:
            self.land = self._area(replace(layer, geometries=polygons))

    def _area(self, layer: PolygonLayer) -> Area:
        """Polygons that were cut at the date line are put together again."""
        from shapely.affinity import translate

        space = self._chart.space
        polygons = [part for parts in valid_parts(layer) for part in parts]
        space.note_crs(layer.name, layer.crs)
        if (meridian := self._chart.meridian(self._crs(layer))) is not None:
            middles = np.array(
                [(polygon.bounds[0] + polygon.bounds[2]) / 2 for polygon in polygons]
            )
            turns = (wrapped(middles, meridian) - middles).round()
            polygons = [
                translate(polygon, turn) if turn else polygon
                for polygon, turn in zip(polygons, turns)
            ]
        return Area(polygons, layer.crs, space)

    def are_open(self, xy: np.ndarray, crs: str | None) -> np.ndarray:
        is_open = self.water.contains(xy, crs) if self.water else np.isfinite(xy).all(axis=1)
        return is_open & ~self.land.contains(xy, crs) if self.land else is_open

    def on_chart(self, region: Box) -> tuple[np.ndarray, np.ndarray]:
        """The segments of the faults and of the shores."""
        faults, *shores = (
            self._chart.drawn(*sides, region) for sides in (self.faults, *self.shores)
        )
        self.check_count(len(faults) + sum(map(len, shores)))
        return faults, np.concatenate([faults[:0], *shores])
