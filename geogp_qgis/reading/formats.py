"""The kinds of file that hold points. A new one is a reader, and a line in `_READERS`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..geo.crs import defined
from ..geo.layers import PointLayer
from ..options import Options
from .table_files import is_table
from .tables import read_table, with_coordinates
from .vectors import Vector, point_coordinates, read_vector


def as_points(vector: Vector, options: Options) -> PointLayer:
    layer = PointLayer(
        vector.name,
        np.empty((0, 3)),
        vector.columns,
        vector.fields,
        defined(vector.crs),
        types=vector.types,
    )
    if vector.geometries is None or (options.x and options.y and layer.has(options.x)):
        return with_coordinates(replace(layer, crs=None), options)
    layer.coordinates, layer.features = point_coordinates(vector.geometries, vector.name)
    layer.columns = {name: column[layer.features] for name, column in layer.columns.items()}
    return layer


def _read_with_gdal(
    path: Path, layer: str | None, wanted: Sequence[str] | None, options: Options
) -> PointLayer:
    return as_points(read_vector(path, layer, wanted, "point", options.encoding), options)


# A test of the path, and the reader for the files that pass it.
_READERS = [(is_table, read_table)]


def read_file(
    path: Path, layer: str | None, wanted: Sequence[str] | None, options: Options
) -> PointLayer:
    read = next((own for suits, own in _READERS if suits(path)), _read_with_gdal)
    return read(path, layer, wanted, options)
