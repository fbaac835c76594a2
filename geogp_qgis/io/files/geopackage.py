"""What a GeoPackage holds, and transactions on it.

Only SQLite may open such a file. Closing any other handle on it would release the POSIX locks of
every connection in the process, such as those of QGIS.
"""

from __future__ import annotations

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

from ...errors import GeoGPError

MARK = "GeoGP "
STYLES = "layer_styles"  # where QGIS keeps the styles of a file's layers
_PATIENCE_SECONDS = 10.0
_RASTER_TYPES = ("tiles", "2d-gridded-coverage")


class Table(NamedTuple):
    """`kind` is raster, points, lines, polygons or other. `columns` are in order."""

    name: str
    kind: str
    description: str
    columns: tuple[str, ...]

    @property
    def is_own(self) -> bool:
        return self.description.startswith(MARK)


def is_placeholder(wkt: str) -> bool:
    """Whether it is what a GeoPackage stores when there is no CRS."""
    return "undefined" in wkt[:40].lower()


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def connect(file: Path) -> closing[sqlite3.Connection]:
    return closing(sqlite3.connect(file, timeout=_PATIENCE_SECONDS, isolation_level=None))


def exists(file: Path) -> bool:
    """An empty file, as programs make to reserve a name, holds nothing yet."""
    return os.path.isfile(file) and os.path.getsize(file) > 0


def columns_of(database: sqlite3.Connection, table: str) -> list[str]:
    """Empty if there is no such table."""
    return [name for (name,) in database.execute("SELECT name FROM pragma_table_info(?)", [table])]


def _kind(data_type: str, geometry: str) -> str:
    if data_type in _RASTER_TYPES:
        return "raster"
    words = ("point", "line", "polygon")
    return next((f"{word}s" for word in words if word in geometry.lower()), "other")


def _tables(database: sqlite3.Connection) -> Iterator[Table]:
    geometries = {}
    if columns_of(database, "gpkg_geometry_columns"):
        query = "SELECT lower(table_name), geometry_type_name FROM gpkg_geometry_columns"
        geometries = dict(database.execute(query))
    query = "SELECT table_name, lower(table_name), data_type, description FROM gpkg_contents"
    registered = set()
    for name, key, data_type, description in database.execute(query).fetchall():
        registered.add(key)
        if key == STYLES:
            continue
        kind, text = _kind(data_type, geometries.get(key, "")), description or ""
        yield Table(name, kind, text, tuple(columns_of(database, name)) if kind == "points" else ())
    # GDAL also shows tables that were never registered, and their names are just as taken.
    query = "SELECT name, lower(name) FROM sqlite_master WHERE type IN ('table', 'view')"
    for name, key in database.execute(query):
        if key not in registered and not is_reserved(name):
            yield Table(name, "other", "", ())


def is_reserved(name: str) -> bool:
    return name.lower().startswith(("gpkg", "rtree_", "sqlite_")) or name.lower() == STYLES


def _unusable(file: Path, error: sqlite3.Error) -> GeoGPError:
    if "locked" in str(error):
        return GeoGPError(
            f"{file} is locked by a program that is changing it. Save or end that edit, and run "
            "again."
        )
    return GeoGPError(
        f"{file} cannot be used as a GeoPackage ({error}), and is left as it is. Choose another "
        "output."
    )


def tables(file: Path) -> list[Table]:
    if not exists(file):
        return []
    try:
        with connect(file) as database:
            return list(_tables(database))
    except sqlite3.Error as error:
        raise _unusable(file, error) from error


def last_change(file: Path, table: str) -> str | None:
    """None if the file has no such layer."""
    query = "SELECT max(last_change) FROM gpkg_contents WHERE lower(table_name) = lower(?)"
    with connect(file) as database:
        return database.execute(query, [table]).fetchone()[0]


def check_writable(file: Path) -> None:
    if not os.access(file, os.W_OK):
        raise GeoGPError(f"{file} is read-only. Allow writing to it, or choose another output.")
    try:
        with connect(file) as database:
            database.execute("BEGIN IMMEDIATE")
    except sqlite3.Error as error:
        raise _unusable(file, error) from error


@contextmanager
def transaction(file: Path) -> Iterator[sqlite3.Connection]:
    """All that is done within takes effect at a clean exit, and otherwise none of it does."""
    with connect(file) as database:
        database.execute("PRAGMA foreign_keys = OFF")  # or dropping a table could cascade
        # Exclusive from the start, so that no reader can make the commit fail.
        database.execute("BEGIN EXCLUSIVE")
        yield database
        database.execute("COMMIT")
