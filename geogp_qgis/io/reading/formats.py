"""The kinds of file that hold layers. A new one is a reader, and a line in `_READERS`."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, Union

from ...geo.layers import PointLayer
from ...options import Options
from .archives import ZippedLayer, content_of, is_archive
from .parquet import is_parquet, read_parquet
from .table_files import TableFile, is_table, may_be_text
from .tables import read_table
from .vectors import NotVector, Vector, read_vector
from .workbooks import NoReader

# A table comes as a layer without coordinates.
Content = Union[Vector, PointLayer]
_GDAL_SUFFIXES = (".gpkg", ".shp", ".geojson", ".json", ".gpx", ".kml", ".gml", ".mif", ".tab")


class Request(NamedTuple):
    """`wanted` names the fields that will be used; None reads all. `kind` is of geometry.

    `labels` are as for `read_table`.
    """

    layer: str | None
    wanted: Sequence[str] | None
    kind: str
    options: Options
    labels: Sequence[str] | None = None


def _as_vector(path: Path | str, request: Request) -> Vector:
    return read_vector(path, *request[:3], request.options.encoding)


def _as_table(file: TableFile, request: Request) -> PointLayer:
    return read_table(file, request.layer, request.wanted, request.options, request.labels)


def _read_table(path: Path, request: Request) -> Content:
    try:
        return _as_table(TableFile.at(path), request)
    except NoReader:
        if path.suffix.lower() == ".xls":  # QGIS has no xlrd, but its GDAL reads these
            with suppress(NotVector):
                return _as_vector(path, request)
        raise


def _read_archive(path: Path, request: Request) -> Content:
    content = content_of(path, request.layer, request.kind)
    if isinstance(content, ZippedLayer):
        return _as_vector(content.path, request._replace(layer=content.layer))
    return _as_table(content, request._replace(layer=None))


def _read_other(path: Path, request: Request) -> Content:
    try:
        return _as_vector(path, request)
    except NotVector:
        if path.suffix.lower() in _GDAL_SUFFIXES or not may_be_text(path):
            raise
    return _read_table(path, request)


# A test of the path, and the reader for the files that pass it.
_READERS = [
    (is_table, _read_table),
    (is_archive, _read_archive),
    (is_parquet, lambda path, request: read_parquet(path, *request[:3])),
]


def read_file(path: Path, request: Request) -> Content:
    return next((read for suits, read in _READERS if suits(path)), _read_other)(path, request)
