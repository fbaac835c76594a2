"""Geometries as well-known text in a column, as QGIS, ogr2ogr and PostGIS export them."""

from __future__ import annotations

import re
from collections import Counter
from contextlib import suppress
from typing import Any

import numpy as np

from ...errors import GeoGPError
from ...geo.crs import to_wkt
from ...geo.layers import PointLayer
from ...runtime.job import checkpoint, warn
from .numbers import is_blank, quoted

_START = re.compile(
    r"\s*(?:srid=(?P<code>\d{1,6});)?(?P<kind>(?:multi)?(?:point|polygon|linestring))"
    r" ?(?P<extra>zm|z|m)?(?= ?\(| empty)",
    re.I | re.ASCII,
)
_END = re.compile(r"(\d\s*\)|empty)[)\s]*$", re.I)
_MEASURE = re.compile(r"(?<=[\d.]) +[^\s,()]{1,40}(?= ?[,)])")
_USUAL_NAMES = ("wkt", "geometry", "geom", "the_geom", "wkt_geom")
_TRIED_CELLS = 100


def is_shape(cell: Any) -> bool:
    return isinstance(cell, str) and bool(_START.match(cell) and _END.search(cell[-20:]))


def shape_field(layer: PointLayer) -> str | None:
    found = [
        name for name, column in layer.columns.items() if any(map(is_shape, column[:_TRIED_CELLS]))
    ]
    usual = [name for name in found if name.lower() in _USUAL_NAMES] or found
    if len(usual) > 1:
        raise GeoGPError(
            f"In {layer.name}, any of {', '.join(usual)} could be the geometry. Remove all but one."
        )
    return usual[0] if usual else None


def _parsed(cell: str, start: re.Match[str]) -> Any:
    from shapely import errors, wkt

    extra, body = (start["extra"] or "").upper(), cell[start.end() :]
    with suppress(errors.ShapelyError, ValueError, TypeError), np.errstate(all="ignore"):
        if extra == "M":  # older versions of GEOS take a measure for the Z
            extra, body = "", _MEASURE.sub("", body)
        return wkt.loads(f"{start['kind']} {extra}{body}")
    return None


def read_shapes(layer: PointLayer, name: str) -> tuple[np.ndarray, str | None]:
    """A Shapely geometry or None for each row, and the CRS that the texts state."""
    shapes, codes, unreadable = np.full(len(layer.column(name)), None), set(), Counter[str]()
    for row, cell in enumerate(layer.column(name)):
        if row % 10_000 == 0:
            checkpoint()
        if start := _START.match(text := " ".join(str(cell).split())):
            shapes[row] = _parsed(text, start)
            codes.add(int(start["code"] or 0))
        if shapes[row] is None and not is_blank(cell):
            unreadable[str(cell)] += 1
    if unreadable:
        warn(
            f"{sum(unreadable.values()):,} cells of '{name}' are not geometries: "
            f"{quoted(unreadable)}."
        )
    codes.discard(0)
    if len(codes) > 1:
        raise GeoGPError(
            f"The geometries of {layer.name} are in several CRSs ({sorted(codes)}). Transform them "
            "to one."
        )
    return shapes, to_wkt(f"EPSG:{codes.pop()}") if codes else None
