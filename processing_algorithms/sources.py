"""From Processing feature sources to the library's layers, and from its results to sinks."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any

import numpy as np
from qgis import core

from geogp_qgis.errors import Cancelled
from geogp_qgis.geo.layers import PointLayer, PolygonLayer, wanted_among, wrong_geometry

from .compat import SKIP_VALIDITY, number_field, plain, wkt
from .inputs import Source

_NOWHERE = (np.nan, np.nan, np.nan)


def _features(source: Source, indices: list[int] | None, feedback: Any) -> Iterator[Any]:
    request = core.QgsFeatureRequest()
    if indices is not None:
        request.setSubsetOfAttributes(indices)
    for number, feature in enumerate(source.features.getFeatures(request, SKIP_VALIDITY)):
        if number % 4096 == 0 and feedback.isCanceled():
            raise Cancelled("Cancelled.")
        yield feature


def _column(cells: list[Any]) -> np.ndarray:
    kinds = set(map(type, cells))
    if kinds <= {float, int}:
        return np.array(cells, dtype=float if float in kinds else np.int64)
    values = [plain(cell) for cell in cells]
    is_time = any(isinstance(value, datetime) for value in values)
    column = np.empty(len(values), dtype="datetime64[ms]" if is_time else object)
    column[:] = values
    return column


def read_points(source: Source, wanted: Sequence[str] | None, feedback: Any) -> PointLayer:
    names = source.features.fields().names()
    kept = wanted_among(names, wanted)
    indices = [names.index(name) for name in kept]
    places: list[tuple[float, float, float]] = []
    numbers: list[int] = []
    cells: list[list[Any]] = [[] for _ in kept]
    pairs = list(zip(indices, cells))
    for number, feature in enumerate(_features(source, indices, feedback)):
        geometry = feature.geometry()
        shape = geometry.constGet()
        if type(shape) is core.QgsPoint:
            parts = [(shape.x(), shape.y(), shape.z())]
        elif shape is None or geometry.isEmpty():
            parts = [_NOWHERE]
        elif isinstance(shape, core.QgsMultiPoint):
            parts = [(point.x(), point.y(), point.z()) for point in geometry.vertices()]
        else:
            raise wrong_geometry(source.name, [shape.geometryType()], "points")
        for place in parts:
            places.append(place)
            numbers.append(number)
            for index, column in pairs:
                column.append(feature[index])
    return PointLayer(
        source.name,
        np.array(places, dtype=float).reshape(-1, 3),
        {name: _column(column) for name, column in zip(kept, cells)},
        names,
        wkt(source.features.sourceCrs()),
        source.path,
        np.array(numbers, dtype=int),
        file=source.file,
    )


def read_polygons(source: Source, feedback: Any) -> PolygonLayer:
    from shapely import wkb

    shapes: list[Any] = []
    rows = []
    for feature in _features(source, None, feedback):
        geometry = feature.geometry()
        if geometry.isNull():
            shapes.append(None)
        else:
            straight = geometry.constGet().segmentize()
            straight.dropZValue()
            straight.dropMValue()
            shapes.append(wkb.loads(bytes(straight.asWkb())))
        rows.append(feature.attributes())
    labels = next(
        (list(column) for column in zip(*rows) if all(isinstance(cell, str) for cell in column)), []
    )
    return PolygonLayer(
        source.name, shapes, wkt(source.features.sourceCrs()), source.path, labels, source.file
    )


def output_fields(source: Source | None, added: Mapping[str, np.ndarray], as_csv: bool) -> Any:
    """The source's fields and then the new ones, which keep their names."""
    from geogp_qgis.geo.point_output import csv_cell, free_name

    fields = core.QgsFields()
    for field in source.features.fields() if source else ():
        kept, name = core.QgsField(field), free_name(field.name(), [*added, *fields.names()])
        kept.setName(csv_cell(name) if as_csv else name)
        fields.append(kept)
    for name, column in added.items():
        fields.append(number_field(name, column.dtype.kind))
    return fields


def output_features(
    source: Source | None,
    layer: PointLayer,
    added: Mapping[str, np.ndarray],
    fields: Any,
    as_csv: bool,
) -> Iterator[Any]:
    """A feature for each point of `layer`, with the attributes that it has in `source`."""
    from geogp_qgis.geo.point_output import csv_cell

    request = core.QgsFeatureRequest()
    rows = (
        [feature.attributes() for feature in source.features.getFeatures(request, SKIP_VALIDITY)]
        if source
        else []
    )
    results = zip(*(column.tolist() for column in added.values()))
    # Parts of one feature would repeat its key, which a GeoPackage refuses.
    is_repeated = layer.features is not None and len(np.unique(layer.features)) < len(layer)
    key = fields.lookupField("fid") if is_repeated else -1
    for index, ((x, y, z), values) in enumerate(zip(layer.coordinates.tolist(), results)):
        own = list(rows[layer.features[index]]) if rows and layer.features is not None else []
        if key >= 0:
            own[key] = index + 1
        if as_csv:
            own = [csv_cell(cell) if isinstance(cell, str) else cell for cell in own]
        feature = core.QgsFeature(fields)
        if x == x:
            feature.setGeometry(core.QgsGeometry(core.QgsPoint(x, y, z)))
        feature.setAttributes([*own, *(value if value == value else None for value in values)])
        yield feature
