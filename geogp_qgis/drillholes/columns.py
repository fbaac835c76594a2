"""The usual names of the columns of drillhole tables."""

from __future__ import annotations

import re
from collections.abc import Sequence

from ..errors import GeoGPError

_PLACES = {"x": "x east easting lon longitude", "y": "y north northing lat latitude"}
_PLACES["z"] = "z rl elevation elev level groundlevel groundelevation altitude"
# The likeliest first, as `_spelling` leaves them.
_NAMES = {
    "hole": "hole holeid bhid dhid holename holeno holenumber drillhole drillholeid borehole "
    "boreholeid boring boringid bh well wellid locaid locationid location pointid id name",
    "from": "from depthfrom fromdepth sampfrom samplefrom mfrom geolfrom top topdepth depthtop "
    "startdepth upperdepth samptop",
    "to": "to depthto todepth sampto sampleto mto geolto bottom bottomdepth depthbottom base "
    "enddepth lowerdepth sampbase",
    "depth": "at depth md distance measureddepth surveydepth",
    "end": "maxdepth totaldepth finaldepth holedepth eoh td depth length",
    "azimuth": "azimuth az azi azim azm bearing brg",
    "dip": "dip plunge inclination incl inc",
    "lithology": "lithology lith litho lithcode rock rocktype rockcode domain geology code",
    **{
        axis: " ".join(f"{word} collar{word} {word}collar {word}coord" for word in words.split())
        for axis, words in _PLACES.items()
    },
}
HOLE_NAMES = tuple(_NAMES["hole"].split()[: _NAMES["hole"].split().index("locaid")])
_UNIT = re.compile(r"[\s_(\[]+(m|metres|meters|ft|feet|deg|degrees|°)[)\]]?$")


def _spelling(name: str) -> str:
    return re.sub(r"[\W_]", "", _UNIT.sub("", name.strip().lower()))


def stated_unit(name: str) -> str | None:
    """m or ft, if the column's name ends in one."""
    found = _UNIT.search(name.strip().lower())
    return {"m": "m", "f": "ft"}.get(found[1][0]) if found else None


def may_place_samples(name: str) -> bool:
    """Whether it may name their holes, or hold their elevations."""
    return _spelling(name) in (*HOLE_NAMES, *_NAMES["z"].split())


def is_inclination(name: str) -> bool:
    return _spelling(name).startswith("inc")


def column_for(
    role: str, names: Sequence[str], table: str, usual: Sequence[str] = ()
) -> str | None:
    for spelling in usual or _NAMES[role].split():
        found = [name for name in names if _spelling(name) == spelling]
        if len(found) > 1:
            raise GeoGPError(
                f"In {table}, {' and '.join(found)} could each be the '{role}'. Rename all but one."
            )
        if found:
            return found[0]
    return None


def needed_columns(roles: Sequence[str], names: Sequence[str], table: str) -> list[str]:
    found = [column_for(role, names, table) for role in roles]
    for role in (role for role, name in zip(roles, found) if name is None):
        raise GeoGPError(
            f"{table} has no column for the '{role}'. Its columns are: {', '.join(names)[:300]}. "
            f"Call that one {' or '.join(_NAMES[role].split()[:3])}."
        )
    return [str(name) for name in found]
