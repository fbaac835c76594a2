"""Which columns of a table are its coordinates."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from ..errors import GeoGPError
from ..geo.layers import find_name, wanted_among

_PLANAR = ({"x", "xcoord", "coordx", "utmx", "utme"}, {"y", "ycoord", "coordy", "utmy", "utmn"})
_COMPASS = (
    {"easting", "eastings", "east", "rechtswert", "este", "leste"},
    {"northing", "northings", "north", "hochwert", "norte"},
)
_GEOGRAPHIC = (
    {"lon", "long", "lng", "longitude", "longitud", "decimallongitude"},
    {"lat", "latitude", "latitud", "decimallatitude"},
)
_LETTERS = ({"e"}, {"n"})
_QUALIFIER = re.compile(
    r"\d+|m|ft|dd|deg|degrees|coords?|coordinates?|point|utm\d*[ns]?|wgs\d*|gps|epsg\d*"
)


class CoordinateColumns(NamedTuple):
    x: str
    y: str
    are_degrees: bool
    has_rivals: bool = False


def _core(name: str) -> str:
    """`Easting (m)` and `x_32722` without their qualifiers."""
    words = re.findall(r"[^\W_]+", re.sub(r"[(\[].*", "", name.lower()))
    return "".join(word for word in words if not _QUALIFIER.fullmatch(word))


def find_coordinates(
    names: Sequence[str], x: str | None, y: str | None, prefer_degrees: bool, table: str
) -> CoordinateColumns | None:
    """None if this row of names is not the header."""
    families = [_PLANAR, _COMPASS, _GEOGRAPHIC]
    if prefer_degrees:
        families.insert(0, families.pop())
    pairs = []
    for family in [*families, _LETTERS]:
        xs, ys = (
            wanted_among(names, [given])
            if given
            else [name for name in names if _core(name) in words]
            for given, words in zip((x, y), family)
        )
        if xs and ys:
            pairs.append((xs, ys))
    if not pairs:
        return None
    xs, ys = pairs[0]
    xs, ys = (
        [find_name(given, names, table)] if given else found for given, found in ((x, xs), (y, ys))
    )
    if len(xs) > 1 or len(ys) > 1 or xs == ys:
        raise GeoGPError(
            f"In {table}, any of {', '.join(xs + ys)} could be the coordinates. Name two with the "
            "options x and y."
        )
    are_degrees = _core(xs[0]) in _GEOGRAPHIC[0] and _core(ys[0]) in _GEOGRAPHIC[1]
    return CoordinateColumns(xs[0], ys[0], are_degrees, any(pair != pairs[0] for pair in pairs))
