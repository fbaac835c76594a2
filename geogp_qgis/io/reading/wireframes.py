"""Triangles from STL and OBJ files."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import GeoGPError
from ...geo.solids import Solid
from .table_files import TableFile

_HEAD = 84
_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])


def _stl(content: bytes) -> np.ndarray:
    """A binary one may begin with "solid" too, so only its length tells."""
    count = int.from_bytes(content[_HEAD - 4 : _HEAD], "little")
    if len(content) == _HEAD + count * _FACET.itemsize:
        return np.frombuffer(content, _FACET, offset=_HEAD)["corners"].astype(float)
    if b"endsolid" not in content[-1000:].lower():
        raise ValueError("it is cut short, or is no STL")
    corners = re.findall(rb"vertex\s+(\S+)\s+(\S+)\s+(\S+)", content, re.I)
    return np.array(corners, dtype=float).reshape(-1, 3, 3)


def _obj(content: bytes) -> np.ndarray:
    vertices, faces = [], []
    text = re.sub(r"\\\r?\n", " ", content.decode("utf-8-sig", "replace"))
    for kind, *words in filter(None, (row.partition("#")[0].split() for row in text.splitlines())):
        if kind == "v":
            vertices.append([float(words[axis]) for axis in range(3)])
        elif kind == "f":
            numbers = (int(word.partition("/")[0]) for word in words)
            first, *others = (n - 1 if n > 0 else len(vertices) + n for n in numbers)
            faces += [(first, *pair) for pair in zip(others, others[1:])]
    return np.array(vertices).reshape(-1, 3)[np.array(faces, dtype=int).reshape(-1, 3)]


_READERS = {".stl": _stl, ".obj": _obj}


def _plain(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path


def read_wireframes(source: Any) -> list[Solid]:
    """That of a file, or those of a folder."""
    if not (isinstance(source, (str, os.PathLike)) and os.path.isdir(source)):
        return [read_wireframe(source)]
    files = [own for own in Path(source).iterdir() if _plain(own).suffix.lower() in _READERS]
    if not files:
        raise GeoGPError(f"The folder {source} holds no STL or OBJ file. Choose another.")
    return list(map(read_wireframe, sorted(files)))


def read_wireframe(source: Any) -> Solid:
    if not isinstance(source, (str, os.PathLike)) or not os.path.isfile(source):
        raise GeoGPError(f"There is no file {source}. Give the path of an STL or OBJ wireframe.")
    plain = _plain(path := Path(source))
    if (reader := _READERS.get(plain.suffix.lower())) is None:
        raise GeoGPError(f"{path.name} is no STL or OBJ file. Export the wireframe as one.")
    try:
        triangles = reader(TableFile.at(path).read())
        if not (len(triangles) and np.isfinite(triangles).all()):
            raise ValueError("it has no usable faces")
    except (ValueError, IndexError) as error:
        raise GeoGPError(f"{path.name} cannot be read: {error}. Export it again.") from error
    (solid := Solid(plain.stem, triangles)).check()
    return solid
