"""Which table of a GeoPackage an input means, once GeoGP has added results to the file."""

from __future__ import annotations

from pathlib import Path

from ...errors import GeoGPError
from ...runtime.job import warn
from ..files import geopackage
from ..files.outputs import meant_tables


def only_table(file: Path, kind: str) -> str | None:
    """The one table of this kind that is not GeoGP's own, if the others all are."""
    try:
        held = [table for table in geopackage.tables(file) if table.kind in kind.split(" or ")]
    except GeoGPError:  # GDAL may still read it, or will say why not
        return None
    meant = meant_tables(held, kind)
    if len(meant) != 1 or len(held) == 1:
        return None
    warn(
        f"{file.name} also holds results of GeoGP. Its table '{meant[0].name}' is read; for "
        f"another, write {file.name}|layername=NAME."
    )
    return meant[0].name
