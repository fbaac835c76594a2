"""Whether a file is whole. GDAL does not report a write that fails as it closes a file."""

from __future__ import annotations

import os
import sqlite3
from pathlib import Path

from . import geopackage
from .address import Address
from .geopackage import quoted

_SHAPEFILE_HEADER = 100


def cut_short(file: Path) -> OSError:
    return OSError(f"{file.name} came out incomplete, as when a disk is full or limits file sizes")


def flush(file: Path) -> None:
    """A network disk may refuse data only now. And a power cut must not empty a published file."""
    with file.open("r+b") as stream:
        os.fsync(stream.fileno())


def check_database(file: Path) -> None:
    try:
        with geopackage.connect(file) as database:
            (verdict,) = database.execute("PRAGMA quick_check(1)").fetchone()
            (count,) = database.execute("SELECT count(*) FROM gpkg_contents").fetchone()
    except sqlite3.Error as error:
        raise cut_short(file) from error
    if verdict != "ok" or not count:
        raise cut_short(file)


def _table_is_whole(address: Address, count: int, placed: int) -> bool:
    """A feature that the spatial index lacks is never drawn."""
    with geopackage.connect(address.file) as database:
        query = "SELECT table_name, column_name FROM gpkg_geometry_columns"
        table, column = database.execute(query).fetchone() or ("", "")
        queries = (
            " ".join(["SELECT count(*) FROM", quoted(name)])
            for name in (table, f"rtree_{table}_{column}")
        )
        return [database.execute(query).fetchone()[0] for query in queries] == [count, placed]


def _shapefile_is_whole(file: Path, count: int) -> bool:
    """Each part says how long it is."""
    index = file.with_suffix(".shx").read_bytes()
    with file.with_suffix(".dbf").open("rb") as stream:
        table = stream.read(12)
    rows, header, row = (
        int.from_bytes(field, "little") for field in (table[4:8], table[8:10], table[10:])
    )
    start, length = (2 * int.from_bytes(field, "big") for field in (index[-8:-4], index[-4:]))
    crs = file.with_suffix(".prj").read_bytes() if file.with_suffix(".prj").exists() else b"[]"
    return (
        len(index) == _SHAPEFILE_HEADER + 8 * count
        and file.stat().st_size == (start + 8 + length if count else _SHAPEFILE_HEADER)
        and rows == count
        and file.with_suffix(".dbf").stat().st_size == header + rows * row + 1  # for its end mark
        and crs.count(b"[") == crs.count(b"]") > 0
    )


def check_features(address: Address, count: int, placed: int) -> None:
    """A new GeoPackage or shapefile is to have `count` features, and `placed` with a shape."""
    try:
        if address.is_geopackage:
            is_whole = _table_is_whole(address, count, placed)
        else:
            is_whole = _shapefile_is_whole(address.file, count)
    except (sqlite3.Error, FileNotFoundError):
        is_whole = False
    if not is_whole:
        raise cut_short(address.file)
