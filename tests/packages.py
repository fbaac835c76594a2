"""GeoPackages as plain SQLite sees them."""

import sqlite3
from contextlib import closing


def query(file, statement, *values):
    with closing(sqlite3.connect(file)) as database:
        return database.execute(statement, values).fetchall()


def tables(file):
    return {name for (name,) in query(file, "SELECT table_name FROM gpkg_contents")}


def snapshot(file, names):
    """All that the file says about these tables: rows, schema, registration and CRS."""
    return {
        name: (
            query(file, f'SELECT * FROM "{name}"'),
            query(file, "SELECT sql FROM sqlite_master WHERE tbl_name = ?", name),
            query(
                file,
                "SELECT c.*, s.definition FROM gpkg_contents c JOIN gpkg_spatial_ref_sys s "
                "USING (srs_id) WHERE table_name = ?",
                name,
            ),
        )
        for name in names
    }


def is_sound(file):
    return query(file, "PRAGMA integrity_check") == [("ok",)] and not query(
        file, "PRAGMA foreign_key_check"
    )
