"""A polygon layer as a map of classes, with the field that names them."""

from __future__ import annotations

import os
from typing import Any

import numpy as np

from ...errors import GeoGPError
from ...geo.gdal_access import backend
from ...geo.layers import PolygonLayer, find_name
from ...runtime.job import inform, muted
from ..files import geopackage
from ..files.address import Address
from ..files.outputs import RASTER
from .labels import Labels, class_labels
from .raster_layer import RasterLayer
from .sources import read_polygons
from .table_files import is_table

_FIELD_MARK = "|field="


def split_field(source: Any) -> tuple[Any, str | None]:
    """`FILE|field=NAME`, which may also name its layer, before or after."""
    if isinstance(source, PolygonLayer):
        return source, source.class_field
    if not isinstance(source, (str, os.PathLike)) or _FIELD_MARK not in os.fspath(source):
        return source, None
    file, _, rest = os.fspath(source).partition(_FIELD_MARK)
    field, mark, layer = rest.partition("|layername=")
    return file + mark + layer, field


def holds_polygons(source: Any) -> bool:
    """Else it is taken for a raster."""
    if isinstance(source, RasterLayer):
        return False
    if not isinstance(source, (str, os.PathLike)) or split_field(source)[1] is not None:
        return True
    file, table = address = Address.of(source)
    if address.is_geopackage and geopackage.exists(file):
        tables = [table for table in geopackage.tables(file) if table.kind in (RASTER, "polygons")]
        meant = (
            [named for named in tables if named.name.lower() == table.lower()] if table else tables
        )
        kinds = {table.kind for table in meant if not table.is_own} or {
            table.kind for table in meant
        }
        if len(kinds) > 1:
            raise GeoGPError(
                f"{file} holds both rasters and polygons. Write {file}|layername=NAME for the "
                "classes."
            )
        return kinds != {RASTER}
    if not os.path.exists(file):  # GDAL may know it
        return False
    try:
        return is_table(file) or backend().describe(os.fspath(source)).bands == 0
    except OSError:
        return True


def _grouping(labels: Labels) -> bytes:
    """Equal for fields that sort the polygons alike, such as a code and its name."""
    _, firsts, numbers = np.unique(labels.codes, return_index=True, return_inverse=True)
    return firsts[numbers].tobytes()


def _only_field(layer: PolygonLayer, missing: tuple[float, ...]) -> str:
    """The one field that can be meant. Text goes before numbers, which may be IDs or areas."""
    with muted():
        fields = {
            name: class_labels(column, name, missing) for name, column in layer.columns.items()
        }
    varying = {name: labels for name, labels in fields.items() if len(labels.names) > 1} or fields
    meant = {name: labels for name, labels in varying.items() if labels.is_text} or varying
    if len(set(map(_grouping, meant.values()))) > 1:
        raise GeoGPError(
            f"Several fields of {layer.name} could hold its classes: {', '.join(varying)}. Name "
            f"one: on the command line or in Python, write FILE{_FIELD_MARK}NAME."
        )
    return next(iter(meant))


def read_class_polygons(
    source: Any, missing: tuple[float, ...]
) -> tuple[PolygonLayer, str | None, Labels]:
    """Also the field, if it has any, and each polygon's class."""
    source, field = split_field(source)
    layer = read_polygons(source)
    if field is not None:
        field = find_name(field, list(layer.columns), layer.name)
    elif layer.columns:
        field = _only_field(layer, missing)
        inform(f"The classes of {layer.name} are those of its field '{field}'.")
    else:
        inform(f"{layer.name} has no fields, so each of its polygons is a class.")
    column = 1 + np.arange(len(layer.geometries)) if field is None else layer.columns[field]
    return layer, field, class_labels(column, field or layer.name, missing)
