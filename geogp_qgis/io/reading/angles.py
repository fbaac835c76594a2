"""Coordinates as text: degrees, minutes and seconds, and the letters of the compass."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

_LONGEST_TEXT = 60
_SIGNS = str.maketrans(
    {
        **dict.fromkeys("\u00ba\u02da", "\u00b0"),
        **dict.fromkeys("\u2032\u2019\u2018\u00b4`", "'"),
        **dict.fromkeys("\u2033\u201d\u201c", '"'),
        **dict.fromkeys("\u2212\u2013", "-"),
        ",": ".",
    }
)
_PART = r"\d{1,3}(?:\.\d+)?"
_LETTER = r"north|south|east|west|[nsew]"
_ANGLE = re.compile(
    rf"(?P<before>{_LETTER})? ?(?P<sign>[-+])? ?(?P<degrees>{_PART})"
    rf"(?: ?(?P<mark>\u00b0|deg|d|[ :-]) ?(?:(?P<minutes>{_PART})"
    rf"(?: ?(?:'|min|(?P<m>m)|[ :-]) ?(?:(?P<seconds>{_PART})(?: ?(?:\"|''|sec)|(?(m)s))?)?)?)?)?"
    rf" ?(?P<after>{_LETTER})?",
    re.ASCII,
)
# In a grid, S and W may name a zone or an axis, and so are not read.
_GRID = re.compile(r"(?P<number>\d{4,9}(?:\.\d+)?) ?m? ?(?P<letter>[en])", re.ASCII)
# Degrees and minutes run together, as in NMEA: 5100.0253N is 51° 00.0253' north.
_PACKED = re.compile(r"(?P<number>\d{3,5}\.\d+) ?(?P<letter>[nsew])", re.ASCII)


class Angle(NamedTuple):
    """`axis` is x or y where a letter says so. A grid's `500511 E` is not `in_degrees`.

    One that `may_be_packed` has the number as it is written: only its whole column can tell.
    """

    value: float
    axis: str | None
    in_degrees: bool = True
    may_be_packed: bool = False


def axis_of(letter: str) -> str:
    return "y" if letter[0] in "ns" else "x"


def read_angle(cell: Any) -> Angle | None:
    """None for anything else, a bare number included."""
    text = " ".join(str(cell).lower().translate(_SIGNS).split())
    if len(text) > _LONGEST_TEXT:
        return None
    packed = _PACKED.fullmatch(text)
    if packed and (float(packed["number"]) > 360 or packed["number"].index(".") > 3):
        value = float(packed["number"]) * (-1 if packed["letter"] in "sw" else 1)
        return Angle(value, axis_of(packed["letter"]), in_degrees=False, may_be_packed=True)
    if grid := _GRID.fullmatch(text):
        return Angle(float(grid["number"]), axis_of(grid["letter"]), in_degrees=False)
    found = _ANGLE.fullmatch(text)
    if not found or (found["before"] and found["after"]):
        return None
    letter = (found["before"] or found["after"] or "")[:1]
    parts = [part for part in found.group("degrees", "minutes", "seconds") if part]
    numbers = list(map(float, parts))
    is_marked = letter or found["mark"] in ("\u00b0", "deg") or len(parts) > 1
    # Without a letter, 12-05-21 is rather a date, and 9 500 a number.
    is_lookalike = not letter and (found["mark"] == "-" or len((*parts, "")[1].split(".")[0]) > 2)
    is_sound = all("." not in part for part in parts[:-1]) and all(n <= 60 for n in numbers[1:])
    if not (is_marked and is_sound) or is_lookalike or (letter and found["sign"] == "-"):
        return None
    value = sum(number / 60**place for place, number in enumerate(numbers))
    if value > (90 if letter in ("n", "s") else 360):
        return None
    is_negative = found["sign"] == "-" or letter in ("s", "w")
    return Angle(-value if is_negative else value, axis_of(letter) if letter else None)
