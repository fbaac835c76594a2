"""What is amiss in drillhole tables, by hole and row, and what was done about it."""

from __future__ import annotations

from collections import Counter
from typing import Any, NamedTuple

from ..runtime.job import inform, warn

# What is done about each, and whether that may be wrong enough for a warning.
_ACTIONS = {
    "no hole name": ("the row is left out", True),
    "no collar": ("the row is left out", True),
    "hole name spelled otherwise": ("it is matched to the collar", False),
    "no coordinates": ("the hole is left out", True),
    "duplicate": ("it counts once", False),
    "shared collar": ("both holes are kept", False),
    "no assays": ("only blank rows of the hole can count, as unsampled", False),
    "no survey": ("the hole is taken as vertical", True),
    "unusable station": ("the row is left out", True),
    "stations out of order": ("they are sorted by depth", False),
    "two stations at one depth": ("the first is used", True),
    "no station at the collar": ("the first station's direction holds from the collar", False),
    "station beyond the hole's end": ("it is used as it stands", False),
    "upward station": ("the hole is taken to rise there", True),
    "sharp turn": ("it is used as it stands", True),
    "unusable interval": ("the row is left out", True),
    "interval beyond the hole's end": ("it is used as it stands", True),
    "overlap": ("assays are averaged where they overlap, and the first rock is used", True),
    "gap": ("it counts as unsampled, or as of no domain", False),
    "missing-value code": ("it counts as unsampled", True),
    "not a number": ("it counts as unsampled", True),
}


class Defect(NamedTuple):
    table: str
    hole: str
    row: int
    defect: str
    detail: str


class Defects(list[Defect]):
    def add(self, table: str, hole: str, row: int, defect: str, detail: str = "") -> None:
        self.append(Defect(table, hole, int(row), defect, detail))

    def tell(self) -> None:
        firsts = {(each.table, each.defect): each for each in reversed(self)}
        for key, count in Counter((each.table, each.defect) for each in self).items():
            (action, is_grave), first = _ACTIONS[key[1]], firsts[key]
            (warn if is_grave else inform)(
                f"{first.table}, {first.defect}: {count:,}, the first in row {first.row}"
                f"{f' ({first.hole})' * bool(first.hole)}. {action.capitalize()}."
            )

    def columns(self) -> dict[str, list[Any]]:
        table = {name: [getattr(each, name) for each in self] for name in Defect._fields}
        return {**table, "action": [_ACTIONS[each.defect][0] for each in self]}
