"""The layer that a zip file holds, in whatever folder."""

from __future__ import annotations

import zipfile
import zlib
from functools import partial
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from ...errors import GeoGPError
from ...geo.layers import only_layer, wanted_among
from ...runtime import limits
from .table_files import TableFile, has_table_suffix, too_large
from .vectors import layers_in, suits

_VECTOR_SUFFIXES = (".shp", ".gpkg", ".geojson", ".gpx", ".kml", ".gml", ".fgb", ".mif", ".sqlite")
_DAMAGE = (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, ValueError)


class ZippedLayer(NamedTuple):
    """`path` is one that GDAL opens."""

    path: str
    layer: str


def is_archive(path: Path) -> bool:
    return path.suffix.lower() == ".zip"


def _damaged(path: Path, error: Exception) -> GeoGPError:
    return GeoGPError(f"{path} cannot be unpacked ({error}). Unpack it, and choose a file in it.")


def _members(path: Path) -> list[PurePosixPath]:
    """Without the shadows that macOS adds."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = [
                PurePosixPath(member.filename)
                for member in archive.infolist()
                if not member.is_dir()
            ]
    except _DAMAGE as error:
        raise _damaged(path, error) from error
    return [
        member
        for member in members
        if "__MACOSX" not in member.parts and not member.name.startswith(".")
    ]


def _unpacked(path: Path, member: PurePosixPath) -> bytes:
    try:
        with zipfile.ZipFile(path) as archive:
            entry = next(
                entry for entry in archive.infolist() if PurePosixPath(entry.filename) == member
            )
            content = archive.read(entry) if entry.file_size <= limits.MAX_TABLE_BYTES else None
    except _DAMAGE as error:
        raise _damaged(path, error) from error
    if content is None:
        raise too_large(member.name)
    return content


def _data_sets(members: list[PurePosixPath]) -> list[PurePosixPath]:
    """A MapInfo table has a .map beside it, and a file geodatabase is a folder."""
    found = [member for member in members if member.suffix.lower() in _VECTOR_SUFFIXES]
    maps = {member.with_suffix("") for member in members if member.suffix.lower() == ".map"}
    found += [m for m in members if m.suffix.lower() == ".tab" and m.with_suffix("") in maps]
    return found + sorted(
        {member.parent for member in members if member.parent.suffix.lower() == ".gdb"}
    )


def _table(path: Path, member: PurePosixPath, members: list[PurePosixPath]) -> TableFile:
    beside = member.with_suffix(".prj")
    projection = _unpacked(path, beside).decode(errors="replace") if beside in members else None
    return TableFile(member.name, str(path), partial(_unpacked, path, member), projection)


def content_of(path: Path, wanted: str | None, kind: str) -> ZippedLayer | TableFile:
    """Layers of the right kind come before tables, and tables before what may be a readme."""
    members = _members(path)
    found: list[tuple[int, str, str, ZippedLayer | PurePosixPath]] = []
    for member in _data_sets(members):
        inside = f"/vsizip/{{{path.absolute().as_posix()}}}/{member}"
        for name, geometry in layers_in(inside).items():
            rank = 0 if suits(geometry, kind) else 1 if "unknown" in geometry else 4
            full = str(member) if name == member.stem else f"{member}/{name}"
            found.append((rank, name, full, ZippedLayer(inside, name)))
    for member in (member for member in members if has_table_suffix(member.name)):
        found.append((2 + (member.suffix.lower() == ".txt"), member.stem, str(member), member))
    if not found:
        raise GeoGPError(
            f"{path} holds no layer or table of a known kind. Unpack it, and choose a file in it."
        )
    if wanted:
        found = [member for member in found if wanted_among(member[1:3], [wanted])] or found
    if not wanted or wanted_among(found[0][1:3], [wanted]):
        found = [member for member in found if member[0] == min(member[0] for member in found)]
        wanted = None
    names = [name for _, name, _, _ in found]
    choices = {name if names.count(name) == 1 else full: member for _, name, full, member in found}
    chosen = choices[only_layer(list(choices), wanted, str(path))]
    return chosen if isinstance(chosen, ZippedLayer) else _table(path, chosen, members)
