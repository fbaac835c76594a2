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
                PurePosixPath(own.filename) for own in archive.infolist() if not own.is_dir()
            ]
    except _DAMAGE as error:
        raise _damaged(path, error) from error
    return [own for own in members if "__MACOSX" not in own.parts and not own.name.startswith(".")]


def _unpacked(path: Path, member: PurePosixPath) -> bytes:
    try:
        with zipfile.ZipFile(path) as archive:
            entry = next(own for own in archive.infolist() if PurePosixPath(own.filename) == member)
            content = archive.read(entry) if entry.file_size <= limits.MAX_TABLE_BYTES else None
    except _DAMAGE as error:
        raise _damaged(path, error) from error
    if content is None:
        raise too_large(member.name)
    return content


def _data_sets(members: list[PurePosixPath]) -> list[PurePosixPath]:
    """A MapInfo table has a .map beside it, and a file geodatabase is a folder."""
    found = [own for own in members if own.suffix.lower() in _VECTOR_SUFFIXES]
    maps = {own.with_suffix("") for own in members if own.suffix.lower() == ".map"}
    found += [m for m in members if m.suffix.lower() == ".tab" and m.with_suffix("") in maps]
    return found + sorted({own.parent for own in members if own.parent.suffix.lower() == ".gdb"})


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
    for member in (own for own in members if has_table_suffix(own.name)):
        found.append((2 + (member.suffix.lower() == ".txt"), member.stem, str(member), member))
    if not found:
        raise GeoGPError(
            f"{path} holds no layer or table of a known kind. Unpack it, and choose a file in it."
        )
    if wanted:
        found = [own for own in found if wanted_among(own[1:3], [wanted])] or found
    if not wanted or wanted_among(found[0][1:3], [wanted]):
        found, wanted = [own for own in found if own[0] == min(own[0] for own in found)], None
    names = [name for _, name, _, _ in found]
    choices = {name if names.count(name) == 1 else full: own for _, name, full, own in found}
    chosen = choices[only_layer(list(choices), wanted, str(path))]
    return chosen if isinstance(chosen, ZippedLayer) else _table(path, chosen, members)
