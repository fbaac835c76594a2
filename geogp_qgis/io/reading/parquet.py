"""GeoParquet and plain Parquet: through pyarrow, or else through a GDAL that has it built in."""

from __future__ import annotations

from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from ...errors import GeoGPError
from .vectors import NotVector, Vector, from_frame, read_vector


def is_parquet(path: Path) -> bool:
    return path.suffix.lower() in (".parquet", ".geoparquet", ".pq")


def read_parquet(path: Path, layer: str | None, wanted: Sequence[str] | None, kind: str) -> Vector:
    if not (find_spec("pyarrow") and find_spec("geopandas")):
        try:
            return read_vector(path, layer, wanted, kind)
        except NotVector as error:
            raise GeoGPError(
                f"Reading {path.name} needs the packages pyarrow and geopandas. Install them, or "
                "save the layer as a GeoPackage."
            ) from error
    import geopandas
    import pandas
    import pyarrow.parquet
    from pyproj.exceptions import CRSError
    from shapely.errors import ShapelyError

    if layer not in (None, path.stem):
        raise GeoGPError(f"{path.name} is one layer, and has no layer '{layer}'. Omit the layer.")
    damage = (pyarrow.ArrowException, ShapelyError, CRSError, OSError, ValueError, LookupError)
    try:
        has_geometry = b"geo" in (pyarrow.parquet.read_schema(path).metadata or {})
        frame = (geopandas if has_geometry else pandas).read_parquet(path)
    except damage as error:
        raise GeoGPError(
            f"{path} cannot be read as Parquet ({error!s:.200}). Export it again."
        ) from error
    return from_frame(frame.reset_index() if frame.index.name else frame, path.stem, None)
