"""Which columns of a table are its coordinates, and what their names say of them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Callable, NamedTuple

from ...errors import GeoGPError
from ...geo.layers import find_name, wanted_among

_PLANAR = ({"x", "xcoord", "coordx", "utmx", "utme"}, {"y", "ycoord", "coordy", "utmy", "utmn"})
_COMPASS = (
    {"easting", "eastings", "east", "rechtswert", "este", "leste"},
    {"northing", "northings", "north", "hochwert", "norte"},
)
_GEOGRAPHIC = (
    {"lon", "long", "lng", "longitude", "longitud", "decimallongitude", "längengrad"},
    {"lat", "latitude", "latitud", "decimallatitude", "breitengrad"},
)
_LETTERS = ({"e"}, {"n"})
_QUALIFIER = re.compile(
    r"\d+|m|ft|dd|deg|degrees|coords?|coordinates?|point|utm\d*[ns]?|wgs\d*|gps|epsg\d*"
)
_LONGEST_NAME = 80
# Datums, grids and units. Only these may cling to a short name: `wind_x` is no coordinate.
_ATTACHED = (
    r"(?:wgs|nad|etrs|itrf|gda|mga|a[mg][gd]|nzgd|nztm|osgb|bng|sirgas|sad|ed(?=\d)|rgf|lambert"
    r"|l(?=93)|rd(?:new)?|lv(?=\d)|ch(?=\d)|sweref|rt(?=\d)|twd|jgd|itm|tm|gk|utm|epsg|spcs"
    r"|stateplane|zone|z(?=\d)|(?<=\d)[ns]|\d|m|km|(?:us)?(?:ft|feet|foot)|met(?:er|re)s?|dd|dms"
    r"|dec(?:imal)?|deg(?:rees?)?|gps|coord(?:inate)?s?|pos(?:ition)?|loc(?:ation|al)?|grid|proj"
    r"|collar|ing|amersfoort|national)"
)
_UNMISTAKABLE = re.compile(r"l[oa].*|lng|.*ings?|.*wert")
_NOT_A_PLACE = re.compile(r"err.*|sd|std.*|sigma|acc.*|unc.*|min.*|sec.*|max|d(iff|elta)|offset")
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+")
_DATUMS = {
    "nad27": 4267,
    "nad83": 4269,
    "etrs89": 4258,
    "ed50": 4230,
    "osgb36": 4277,
    "gda94": 4283,
    "gda2020": 7844,
    "agd66": 4202,
    "agd84": 4203,
    "nzgd2000": 4167,
    "nzgd49": 4272,
    "sirgas2000": 4674,
    "sad69": 4618,
}
_UNITS = {"ft": {"ft", "feet", "foot", "usft"}, "km": {"km"}}
_UNITS["m"] = {"m", "meter", "meters", "metre", "metres"}


class CoordinateColumns(NamedTuple):
    """`is_plain` if the names are usual ones, or were given."""

    x: str
    y: str
    are_degrees: bool
    has_rivals: bool = False
    is_plain: bool = True


def words_of(name: str) -> list[str]:
    return [word.lower() for word in _WORD.findall(name)]


def _has_plain_name(name: str, axis: set[str]) -> bool:
    """Also `Easting (m)` and `x_32722`."""
    words = re.findall(r"[^\W_]+", re.sub(r"[(\[].*", "", name.lower()))
    return "".join(word for word in words if not _QUALIFIER.fullmatch(word)) in axis


def _has_longer_name(name: str, axis: set[str]) -> bool:
    """Such as `X_ETRS89`, `LATNAD83` or `dec_lat_va`."""
    words = words_of(name) if len(name) <= _LONGEST_NAME else []
    if any(_UNMISTAKABLE.fullmatch(word) for word in axis.intersection(words)):
        return not any(map(_NOT_A_PLACE.fullmatch, words))
    if axis in _LETTERS and len(words) < 2:  # Mn is no northing in metres
        return False
    has_datum = len(words) > 2 and words[1].isalpha() and re.fullmatch(r"\d\d|\d{4}", words[2])
    if has_datum and words[0] in axis & {"x", "y"}:  # such as X_SVY21
        return not any(map(_NOT_A_PLACE.fullmatch, words))
    joined = "".join(words)
    return any(
        re.fullmatch(f"{_ATTACHED}*{word}{_ATTACHED}*", joined) for word in axis if word in joined
    )


def _pairs(
    names: Sequence[str], x: str | None, y: str | None, families: list, suits: Callable
) -> list[tuple[list[str], list[str]]]:
    pairs = []
    for family in families:
        xs, ys = (
            wanted_among(names, [given]) if given else [name for name in names if suits(name, axis)]
            for given, axis in zip((x, y), family)
        )
        if xs and ys:
            pairs.append((xs, ys))
    return pairs


def find_coordinates(
    names: Sequence[str], x: str | None, y: str | None, prefer_degrees: bool, table: str
) -> CoordinateColumns | None:
    """None if this row of names is not the header."""
    families = [_PLANAR, _COMPASS, _GEOGRAPHIC]
    if prefer_degrees:
        families.insert(0, families.pop())
    plain = _pairs(names, x, y, [*families, _LETTERS], _has_plain_name)
    longer = _pairs(names, x, y, [*families, _LETTERS], _has_longer_name)
    if plain and not _pairs(names, x, y, families, _has_plain_name) and longer:
        plain = plain * (longer[0] == plain[0])  # E and N may as well be measurements
    pairs = plain or longer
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
    are_degrees = all(
        _has_plain_name(name, axis) or _has_longer_name(name, axis)
        for name, axis in zip((*xs, *ys), _GEOGRAPHIC)
    )
    has_rivals = any(pair != pairs[0] for pair in pairs)
    return CoordinateColumns(xs[0], ys[0], are_degrees, has_rivals, is_plain=bool(plain))


def datum_in(name: str) -> int | None:
    """The EPSG code of longitude and latitude on the datum that a name mentions."""
    joined = "".join(words_of(name))
    return next((code for datum, code in _DATUMS.items() if datum in joined), None)


def unit_in(name: str) -> str | None:
    return next((unit for unit, words in _UNITS.items() if words & set(words_of(name))), None)
