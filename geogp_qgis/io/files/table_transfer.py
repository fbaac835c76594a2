"""Copies the one table of a new GeoPackage into another, with all that registers it there.

GDAL can append a table, but cannot replace a raster, or change several tables in one transaction.
"""

from __future__ import annotations

import re
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from ...runtime.job import checkpoint
from .geopackage import MARK, STYLES, columns_of, connect, quoted

Database = sqlite3.Connection
Row = dict[str, Any]

# The columns by which the standard's own tables refer to a table of data.
_KEYS = ("table_name", "tile_matrix_set_name", "tpudt_name")
_SYSTEMS, _WKT2 = "gpkg_spatial_ref_sys", "definition_12_063"
_COPIED_APART = ("gpkg_extensions", "gpkg_metadata_reference")
_FIRST_CUSTOM_SYSTEM = 100_000
_HEIGHT_SYSTEM = 4979  # the extension for gridded data requires it in the file
_BATCH_ROWS = 256
_STYLE_MARK = f"{MARK}style, renewed with its layer"
_STYLE_TABLE = """CREATE TABLE layer_styles (
    id INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, f_table_catalog TEXT(256),
    f_table_schema TEXT(256), f_table_name TEXT(256), f_geometry_column TEXT(256),
    styleName TEXT(30), styleQML TEXT, styleSLD TEXT, useAsDefault BOOLEAN, description TEXT,
    owner TEXT(30), ui TEXT(30), update_time DATETIME DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ','now'))
)"""


def _sql(template: str, *names: str) -> str:
    """Names cannot be bound as values are, so they are quoted."""
    return template.format(*map(quoted, names))


def _rows(database: Database, table: str) -> list[Row]:
    names = columns_of(database, table)
    found = database.execute(_sql("SELECT * FROM {}", table)) if names else ()
    return [dict(zip(names, row)) for row in found]


def _insert_all(
    database: Database, table: str, names: Sequence[str], rows: Iterable[Sequence[Any]]
) -> None:
    slots, marks = (", ".join([sign] * len(names)) for sign in ("{}", "?"))
    template = " ".join(["INSERT INTO {}", f"({slots})", "VALUES", f"({marks})"])
    database.executemany(_sql(template, table, *names), rows)


def _insert(database: Database, table: str, row: Row) -> None:
    names = [name for name in ("rowid", *columns_of(database, table)) if name in row]
    _insert_all(database, table, names, [[row[name] for name in names]])


def _schema(database: Database, table: str) -> list[str]:
    """The statement that makes the table, and then those of its indexes and triggers."""
    query = (
        "SELECT sql FROM sqlite_master WHERE lower(tbl_name) = lower(?) AND sql IS NOT NULL "
        "ORDER BY type != 'table'"
    )
    return [statement for (statement,) in database.execute(query, [table])]


def _registries(database: Database) -> dict[str, str | None]:
    """The standard's own tables, each with the column that names a table of data, if any."""
    query = "SELECT name FROM sqlite_master WHERE type = 'table' AND name GLOB 'gpkg_*'"
    return {
        name: next((column for column in columns_of(database, name) if column in _KEYS), None)
        for (name,) in database.execute(query).fetchall()
    }


def _geometry_column(database: Database, table: str) -> str | None:
    rows = _rows(database, "gpkg_geometry_columns")
    return next((r["column_name"] for r in rows if r["table_name"].lower() == table.lower()), None)


def _positions(database: Database, table: str) -> dict[str, Row]:
    """A project may know a layer only by its place in the file, so its successor takes that."""
    found = {}
    for registry in _registries(database).keys() & {"gpkg_contents", "gpkg_geometry_columns"}:
        query = _sql("SELECT rowid FROM {} WHERE lower(table_name) = lower(?)", registry)
        for (position,) in database.execute(query, [table]):
            found[registry] = {"rowid": position}
    return found


def _drop(database: Database, table: str) -> None:
    if geometry := _geometry_column(database, table):
        database.execute(_sql("DROP TABLE IF EXISTS {}", f"rtree_{table}_{geometry}"))
    query = "SELECT type FROM sqlite_master WHERE lower(name) = lower(?)"
    is_view = database.execute(query, [table]).fetchone() == ("view",)
    database.execute(_sql("DROP VIEW {}" if is_view else "DROP TABLE IF EXISTS {}", table))
    registries = _registries(database)
    if "gpkg_metadata_reference" in registries:
        database.execute(
            "DELETE FROM gpkg_metadata WHERE id IN (SELECT md_file_id FROM gpkg_metadata_reference "
            "GROUP BY md_file_id HAVING min(lower(table_name) IS lower(?)))",
            [table],
        )
    for registry, key in registries.items():
        if key:
            statement = _sql("DELETE FROM {} WHERE lower({}) = lower(?)", registry, key)
            database.execute(statement, [table])


def _identity(system: Row) -> tuple:
    organization = system["organization"].upper()
    if organization != "NONE" or system["srs_id"] in (-1, 0):
        return organization, system["organization_coordsys_id"]
    return (system["definition"] if system["definition"] != "undefined" else system.get(_WKT2),)


def _add_wkt2_column(database: Database, texts: dict[tuple, str]) -> None:
    """The standard wants it without a default, which ALTER TABLE cannot give.

    `texts` has the WKT 2 of some systems, among them WGS 84, which may not be without it.
    """
    rows, (creation, *others) = _rows(database, _SYSTEMS), _schema(database, _SYSTEMS)
    widened = re.sub(
        r"(,\s*(CONSTRAINT|PRIMARY\s+KEY|UNIQUE)\b.*|\)\s*)$",
        rf", {_WKT2} TEXT NOT NULL\1",
        creation,
        count=1,
        flags=re.I | re.S,
    )
    database.execute(_sql("DROP TABLE {}", _SYSTEMS))
    database.execute(widened)
    for row in rows:
        _insert(database, _SYSTEMS, {**row, _WKT2: texts.get(_identity(row), "undefined")})
    for statement in others:
        database.execute(statement)


def _add_system(source: Database, target: Database, system: Row) -> int:
    """The number that this CRS has in the target, where its own may mean another CRS."""
    known = _rows(target, _SYSTEMS)
    for other in known:
        if _identity(other) == _identity(system):
            return other["srs_id"]
    system, taken = {_WKT2: "undefined", **system}, [other["srs_id"] for other in known]
    if system["srs_id"] in taken:
        system["srs_id"] = max(_FIRST_CUSTOM_SYSTEM, max(taken) + 1)
        if system["organization"].upper() == "NONE":
            system["organization_coordsys_id"] = system["srs_id"]
    needs_wkt2 = system["definition"] == "undefined" != system[_WKT2]
    if needs_wkt2 and _WKT2 not in columns_of(target, _SYSTEMS):
        _add_wkt2_column(target, {_identity(row): row[_WKT2] for row in _rows(source, _SYSTEMS)})
    _insert(target, _SYSTEMS, system)
    return system["srs_id"]


def _in_system(blob: bytes | None, system: int) -> bytes | None:
    """Each geometry repeats the number of its CRS, in the byte order that its flags state."""
    if blob is None:
        return None
    return blob[:4] + system.to_bytes(4, "little" if blob[3] & 1 else "big", signed=True) + blob[8:]


def _streamed(source: Database, table: str) -> Iterator[tuple]:
    cursor = source.execute(_sql("SELECT * FROM {}", table))
    while rows := cursor.fetchmany(_BATCH_ROWS):
        checkpoint()
        yield from rows


def _copy_data(source: Database, target: Database, table: str, system: int) -> None:
    """The triggers come last: they call functions that only GDAL's connections have."""
    names, geometry = columns_of(source, table), _geometry_column(source, table)
    creation, *triggers = _schema(source, table)
    rows = _streamed(source, table)
    if geometry:
        at = names.index(geometry)
        rows = ((*row[:at], _in_system(row[at], system), *row[at + 1 :]) for row in rows)
    target.execute(creation)
    _insert_all(target, table, names, rows)
    index = f"rtree_{table}_{geometry}"
    for statement in _schema(source, index):
        target.execute(statement)
        _insert_all(target, index, columns_of(source, index), _streamed(source, index))
    for statement in triggers:
        target.execute(statement)


def _copy_metadata(source: Database, target: Database) -> None:
    texts = {row["id"]: row for row in _rows(source, "gpkg_metadata")}
    for reference in _rows(source, "gpkg_metadata_reference"):
        if reference["table_name"]:
            _insert(target, "gpkg_metadata", {**texts[reference["md_file_id"]], "id": None})
            (number,) = target.execute("SELECT last_insert_rowid()").fetchone()
            _insert(target, "gpkg_metadata_reference", {**reference, "md_file_id": number})


def _copy_extensions(source: Database, target: Database) -> None:
    known = {(row["table_name"], row["column_name"]) for row in _rows(target, "gpkg_extensions")}
    for row in _rows(source, "gpkg_extensions"):
        table, column = row["table_name"], row["column_name"]
        applies = column is None or column in columns_of(target, table)
        if applies and (table, column) not in known:
            _insert(target, "gpkg_extensions", row)


def describe(file: Path, description: str) -> None:
    """Label the one table of a new GeoPackage."""
    with connect(file) as database:
        database.execute("UPDATE gpkg_contents SET description = ?", [description])
        if columns_of(database, "gpkg_2d_gridded_coverage_ancillary"):  # or legends say Height
            database.execute(
                "UPDATE gpkg_2d_gridded_coverage_ancillary SET field_name = :text, "
                "quantity_definition = :text",
                {"text": description.removeprefix(MARK)},
            )


def store_style(database: Database, table: str, qml: str) -> None:
    """As the style that QGIS gives the table when it opens it, unless the user has stored one."""
    if not columns_of(database, STYLES):
        database.execute(_STYLE_TABLE)
        registration = {"table_name": STYLES, "data_type": "attributes", "identifier": STYLES}
        _insert(database, "gpkg_contents", {**registration, "srs_id": 0})
    of_table = "FROM layer_styles WHERE lower(f_table_name) = lower(?)"
    database.execute(" ".join(["DELETE", of_table, "AND description = ?"]), [table, _STYLE_MARK])
    others = database.execute(" ".join(["SELECT 1", of_table, "AND useAsDefault"]), [table])
    row = {"f_table_catalog": "", "f_table_schema": "", "f_table_name": table}
    row |= {"styleName": "GeoGP", "styleQML": qml, "description": _STYLE_MARK}
    facts = {"f_geometry_column": _geometry_column(database, table)}
    _insert(database, STYLES, {**row, **facts, "useAsDefault": not others.fetchall()})


def transfer(file: Path, table: str, target: Database) -> None:
    """Add `table` from `file`, in place of any of that name. Call it within a transaction."""
    positions = _positions(target, table)
    _drop(target, table)
    with connect(file) as source:
        registries = _registries(source)
        for registry in registries.keys() - _registries(target).keys():
            for statement in _schema(source, registry):
                target.execute(statement)
        (contents,) = _rows(source, "gpkg_contents")
        numbers = {
            row["srs_id"]: _add_system(source, target, row)
            for row in _rows(source, _SYSTEMS)
            if row["srs_id"] in (contents["srs_id"], _HEIGHT_SYSTEM)
        }
        system = numbers[contents["srs_id"]]
        changes: Row = {"id": None, "srs_id": system}
        if contents["identifier"] in [row["identifier"] for row in _rows(target, "gpkg_contents")]:
            changes["identifier"] = None  # it must be unique
        _copy_data(source, target, table, system)
        for registry, key in registries.items():
            for row in _rows(source, registry) if key and registry not in _COPIED_APART else ():
                _insert(target, registry, {**row, **changes, **positions.get(registry, {})})
        _copy_metadata(source, target)
        _copy_extensions(source, target)
