"""Point layers and small tables, written as CSV or GeoPackage."""

from __future__ import annotations

import csv
import re
from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import GeoGPError
from ..runtime import warn
from .layers import PointLayer

_PLAIN_NUMBER = re.compile(r"[-+]?[\d.,]+([eE][-+]?\d+)?")
# Text that becomes a number with nothing lost: no leading zeros, no long identifiers.
_SAFE_NUMBER = re.compile(r"-?(0|[1-9]\d{0,14})(\.\d+)?([eE][-+]?\d+)?|")


def check_point_format(path: Path) -> None:
    if path.suffix.lower() not in (".csv", ".gpkg"):
        raise GeoGPError(
            f"{path.name}: points are written as CSV or GeoPackage. End the name in .csv or .gpkg."
        )
    if path.suffix.lower() == ".gpkg" and not find_spec("geopandas"):
        raise GeoGPError(
            "Writing a GeoPackage from Python needs geopandas. Install it, or choose .csv."
        )


def csv_cell(value: Any) -> Any:
    """A leading apostrophe stops a spreadsheet from running text as a formula."""
    if isinstance(value, str):
        is_formula = value.lstrip(" ")[:1] in tuple("=+-@\t\r") and not _PLAIN_NUMBER.fullmatch(
            value.strip()
        )
        return "'" + value if is_formula and len(value) > 1 else value
    return "" if value is None or value != value else value


def write_csv(path: Path, columns: Mapping[str, Sequence[Any] | np.ndarray]) -> None:
    lists = [
        column.astype("datetime64[us]").tolist() if column.dtype.kind == "M" else column.tolist()
        for column in (
            c if isinstance(c, np.ndarray) else np.array(c, dtype=object) for c in columns.values()
        )
    ]
    with path.open("w", newline="", encoding="utf-8") as stream:
        writer = csv.writer(stream)
        writer.writerow(map(csv_cell, columns))
        writer.writerows(map(csv_cell, row) for row in zip(*lists))


def free_name(name: str, taken: Sequence[str]) -> str:
    while name.casefold() in {other.casefold() for other in taken}:
        name += "_input"
    return name


def joined(own: Mapping[str, np.ndarray], added: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The layer's columns and then the new ones, which keep their names."""
    columns: dict[str, np.ndarray] = {}
    for name, column in own.items():
        kept = free_name(name, [*added, *columns])
        if kept != name:
            warn(f"The field '{name}' is kept as '{kept}', because its name is taken.")
        columns[kept] = column
    return {**columns, **added}


def _typed(column: np.ndarray) -> np.ndarray:
    if column.dtype.kind != "O":
        return column
    texts = ["" if cell is None else str(cell) for cell in column]
    if all(map(_SAFE_NUMBER.fullmatch, texts)) and any(texts):
        is_whole = all(text.lstrip("-").isdigit() for text in texts)
        return np.array([text or "nan" for text in texts]).astype(np.int64 if is_whole else float)
    return np.array([text or None for text in texts], dtype=object)


def write_points(path: Path, layer: PointLayer, added: Mapping[str, np.ndarray]) -> None:
    x, y, z = layer.coordinates.T
    has_z = bool(np.isfinite(z).any())
    if path.suffix.lower() == ".csv":
        place = {} if layer.coordinate_fields else {"x": x, "y": y, **({"z": z} if has_z else {})}
        own = {
            name: c
            for name, c in layer.columns.items()
            if name not in place or not np.array_equal(c, place[name])
        }
        columns = joined(own, {**place, **added})
        write_csv(path, {**place, **columns})
        return
    import geopandas

    geometry = geopandas.points_from_xy(x, y, z if has_z else None)
    geometry[~np.isfinite(x + y)] = None
    # Cells of a table arrive as text; a vector layer's fields have their types already.
    own = {name: _typed(c) if layer.coordinate_fields else c for name, c in layer.columns.items()}
    columns = joined(own, added)
    names = {key: free_name(key, list(columns)) for key in ("geometry", "geom", "fid")}
    frame = geopandas.GeoDataFrame(
        {**columns, names["geometry"]: geometry}, geometry=names["geometry"]
    )
    # This placeholder is how a GeoPackage says that it has no CRS.
    frame = frame.set_crs(layer.crs or 'LOCAL_CS["Undefined Cartesian SRS",UNIT["metre",1]]')
    try:
        frame.to_file(
            path, driver="GPKG", GEOMETRY_NAME=names["geom"], FID=names["fid"], VERSION="1.2"
        )
    except RuntimeError as error:
        raise OSError(str(error)) from error
