"""The one door through which points and polygons enter, whatever their form."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import GeoGPError
from ..files.address import Address
from ..geo.crs import defined, to_wkt
from ..geo.layers import PointLayer, PolygonLayer, wrong_geometry
from ..options import Options
from .formats import as_points, read_file
from .packaged import only_table
from .raster_layer import RasterLayer
from .table_files import is_table
from .tables import read_table
from .vectors import from_frame, read_vector

_LAYER_MARK = "|layername="


def source_address(source: Any) -> Address | None:
    """The file behind an input, and its table, if there is one."""
    if isinstance(source, (PointLayer, PolygonLayer)):
        source = source.file
    elif isinstance(source, RasterLayer):
        source = source.source
    return Address.of(source) if isinstance(source, (str, os.PathLike)) else None


def _file_and_layer(
    source: str | os.PathLike[str], kind: str, named: str | None = None
) -> tuple[Path, str | None]:
    text, _, layer = os.fspath(source).partition(_LAYER_MARK)
    if not os.path.exists(text):
        raise GeoGPError(f"There is no file {text}. Check the path.")
    file = Path(text)
    if not (layer or named) and Address(file).is_geopackage:
        return file, only_table(file, kind)
    return file, layer or named


def _not_a_layer(source: Any) -> GeoGPError:
    return GeoGPError(f"A layer must be a path or a GeoDataFrame, not a {type(source).__name__}.")


def read_points(source: Any, wanted: Sequence[str] | None, options: Options) -> PointLayer:
    """`wanted` names the fields that will be used; None reads all."""
    if wanted is not None:
        wanted = [*wanted, *(name for name in (options.x, options.y) if name)]
    if isinstance(source, PointLayer):
        layer = source
    elif isinstance(source, (str, os.PathLike)):
        path, name = _file_and_layer(source, "points", options.layer)
        layer = read_file(path, name, wanted, options)
        layer.source = os.fspath(source)
    elif hasattr(source, "columns"):
        layer = as_points(from_frame(source, "The data frame", None), options)
    else:
        raise _not_a_layer(source)
    return layer if options.crs is None else replace(layer, crs=to_wkt(options.crs))


def read_polygons(source: Any) -> PolygonLayer:
    """Also a Shapely geometry, or a table whose rows are the corners of one ring."""
    from shapely.geometry import Polygon

    if isinstance(source, PolygonLayer):
        return source
    if hasattr(source, "wkb"):
        return PolygonLayer("The geometry", [source])
    if hasattr(source, "columns"):
        vector = from_frame(source, "The data frame", None)
    elif isinstance(source, (str, os.PathLike)):
        path, name = _file_and_layer(source, "polygons")
        if is_table(path):
            table = read_table(path, name, [], Options())
            corners = table.coordinates[np.isfinite(table.coordinates[:, :2]).all(axis=1), :2]
            return PolygonLayer(
                path.name, [Polygon(corners)] if len(corners) > 2 else [], table.crs
            )
        vector = read_vector(path, name, None, "polygon")
    else:
        raise _not_a_layer(source)
    if vector.geometries is None:
        raise wrong_geometry(vector.name, [], "polygons")
    texts = [
        c for c in vector.columns.values() if len(c) and all(isinstance(cell, str) for cell in c)
    ]
    return PolygonLayer(
        vector.name,
        list(vector.geometries),
        defined(vector.crs),
        labels=list(texts[0]) if texts else [],
    )
