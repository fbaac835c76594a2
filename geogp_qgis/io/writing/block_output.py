"""Blocks as a legacy VTK file, and as points in the Open Mining Format, version 1."""

from __future__ import annotations

import json
import struct
import uuid
import zlib
from collections.abc import Mapping
from datetime import datetime, timezone
from pathlib import Path
from typing import Any, BinaryIO, Callable

import numpy as np

from ...runtime.job import checkpoint
from ..reading.labels import text_labels

_SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
# By dimension: VTK's number for the kind of cell, and the order of its corners.
_CUBE = [(*corner, up) for up in (0, 1) for corner in _SQUARE]
_CELLS = {2: (9, np.array(_SQUARE)), 3: (12, np.array(_CUBE))}
_OMF_HEAD = struct.Struct("<4s32s16sQ")
_OMF_MARKS = b"\x84\x83\x82\x81", b"OMF-v0.9.0"


def _in_space(points: np.ndarray) -> np.ndarray:
    return np.pad(points, ((0, 0), (0, 3 - points.shape[1])))


def write_vtk(
    path: Path,
    indices: np.ndarray,
    place: Callable[[np.ndarray], np.ndarray],
    columns: Mapping[str, np.ndarray],
) -> None:
    """`place` gives the coordinates of corners of the grid. Texts are numbered as they come."""
    (kind, steps), count, shape = _CELLS[indices.shape[1]], len(indices), indices.max(axis=0) + 2
    flat = np.ravel_multi_index(indices.T, shape)[:, None]
    used, seats = np.unique(flat + np.ravel_multi_index(steps.T, shape), return_inverse=True)
    points = _in_space(place(np.column_stack(np.unravel_index(used, shape))))
    cells = np.column_stack([np.full(count, len(steps)), seats.reshape(count, -1)])
    with path.open("wb") as stream:

        def section(head: str, array: np.ndarray, stored_as: str) -> None:
            checkpoint()
            stream.write(f"{head}\n".encode() + array.astype(stored_as).tobytes() + b"\n")

        stream.write(b"# vtk DataFile Version 4.2\nGeoGP\nBINARY\nDATASET UNSTRUCTURED_GRID\n")
        section(f"POINTS {len(points)} double", points, ">f8")
        section(f"CELLS {count} {cells.size}", cells, ">i4")
        section(f"CELL_TYPES {count}", np.full(count, kind), ">i4")
        stream.write(f"CELL_DATA {count}\nFIELD FieldData {len(columns)}\n".encode())
        for name, column in columns.items():
            if column.dtype.kind == "O":
                section(f"{name} 1 {count} int", text_labels(column).codes + 1, ">i4")
            else:
                section(f"{name} 1 {count} float", column, ">f4")


class _Project:
    """Arrays go into the `stream`, and their descriptions into an index for its end."""

    def __init__(self, stream: BinaryIO) -> None:
        self._stream, self.index = stream, dict[str, Any]()
        self._now = datetime.now(timezone.utc).strftime("%Y-%m-%dT%H:%M:%SZ")

    def add(self, kind: str, **content: Any) -> str:
        dates = dict.fromkeys(("date_created", "date_modified"), self._now)
        key = str(uuid.uuid4())
        self.index[key] = {"__class__": kind, **dates, **content}
        return key

    def array(self, kind: str, values: np.ndarray, stored_as: str = "<f8") -> str:
        checkpoint()
        start = self._stream.tell()
        length = self._stream.write(zlib.compress(values.astype(stored_as).tobytes(), 1))
        return self.add(kind, array={"start": start, "length": length, "dtype": stored_as})

    def attribute(self, name: str, column: np.ndarray) -> str:
        shared = {"name": name, "description": "", "location": "vertices"}
        if column.dtype.kind != "O":
            return self.add("ScalarData", array=self.array("ScalarArray", column), **shared)
        names, codes, _ = text_labels(column)
        texts = self.add("StringArray", array=names)
        legend = self.add("Legend", name=name, description="", values=texts)
        numbers = self.array("ScalarArray", codes, "<i8")
        return self.add("MappedData", array=numbers, legends=[legend], **shared)


def write_omf(
    path: Path, name: str, centres: np.ndarray, columns: Mapping[str, np.ndarray]
) -> None:
    """As points, which carry their own places: a grid's cells would depend on their order."""
    with path.open("wb") as stream:
        stream.write(bytes(_OMF_HEAD.size))
        project, named = _Project(stream), {"name": f"{name} blocks", "description": ""}
        vertices = project.array("Vector3Array", _in_space(centres))
        points = project.add(
            "PointSetElement",
            geometry=project.add("PointSetGeometry", origin=[0.0] * 3, vertices=vertices),
            data=[project.attribute(*column) for column in columns.items()],
            subtype="point",
            color=[49, 104, 142],
            **named,
        )
        blanks = dict.fromkeys(("author", "revision", "units"), "")
        key = project.add("Project", elements=[points], origin=[0.0] * 3, **named, **blanks)
        start = stream.tell()
        stream.write(json.dumps(project.index).encode())
        stream.seek(0)
        stream.write(_OMF_HEAD.pack(*_OMF_MARKS, uuid.UUID(key).bytes, start))
