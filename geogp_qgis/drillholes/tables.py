"""Collars and intervals, read and checked."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..errors import GeoGPError
from ..geo.crs import to_wkt
from ..geo.layers import PointLayer, find_name
from ..io.reading.labels import class_labels, text_labels, warn_of_lookalikes
from ..io.reading.missing_codes import USUAL_CODES, suspect_codes
from ..io.reading.numbers import Numbers, check_unread_share, is_code, read_numbers
from ..io.reading.plain_tables import read_plain_table
from ..options import Options
from ..runtime.job import checkpoint, inform, warn
from .columns import column_for, needed_columns
from .compositing import Intervals
from .defects import Defects

_MOST_CODES = 8  # more distinct negative values than this are measurements
_TOUCHING = 1e-6


class HoleTable:
    """`columns` has the name of the column in each role. `named` are others that it must have."""

    def __init__(
        self,
        source: Any,
        roles: Sequence[str],
        options: Options,
        defects: Defects,
        named: Sequence[str] = (),
    ) -> None:
        def anchors(names: Sequence[str], table: str) -> tuple[int, ...]:
            found = needed_columns(["hole", *roles], names, table)[1:]
            found += [find_name(name, names, table) for name in named]
            return tuple(map(list(names).index, found[:2] or names[1:2]))

        self.layer: PointLayer = read_plain_table(source, anchors, options)
        self.name, self.options, self.defects = self.layer.name, options, defects
        anchors(self.layer.fields, self.name)
        if not len(self.layer):
            raise GeoGPError(f"{self.name} has no rows. Clear any selection, or choose another.")
        found = needed_columns(["hole", *roles], self.layer.fields, self.name)
        self.columns = dict(zip(["hole", *roles], found))
        labels = text_labels(self.layer.columns[self.columns["hole"]])
        self.holes = np.array([*labels.names, ""], dtype=object)[labels.codes]
        self.rows = self.layer.number(np.arange(len(self.layer)))
        self.flag(np.flatnonzero(labels.codes < 0), "no hole name")

    def has(self, role: str) -> bool:
        if name := column_for(role, self.layer.fields, self.name):
            self.columns.setdefault(role, name)
        return role in self.columns

    def describe(self) -> None:
        found = ", ".join(f"{role} in '{name}'" for role, name in self.columns.items())
        inform(f"{self.name} has {len(self.layer):,} rows, with {found}.")

    def flag(self, rows: Any, defect: str, details: Sequence[Any] = ()) -> None:
        for number, row in enumerate(rows):
            detail = details[number] if len(details) else ""
            said = f"{detail:.10g}" if isinstance(detail, float) else str(detail)
            self.defects.add(self.name, self.holes[row], self.rows[row], defect, said)

    def measured(self, name: str) -> Numbers:
        column = self.layer.column(name)
        numbers = read_numbers(column, name, self.options.decimal, self.layer.decimal)
        read = int((np.isfinite(numbers.values) | (numbers.sides != 0)).sum())
        check_unread_share(numbers.unreadable, read, f"'{name}' in {self.name}", "numbers")
        numbers.values[is_code(numbers.values, self.options.missing)] = np.nan
        numbers.values[np.isinf(numbers.values)] = np.nan
        return numbers

    def numbers(self, role: str) -> np.ndarray:
        values, sides, _ = self.measured(self.columns[role])
        return np.where(sides, np.nan, values)

    def by_hole(self, collars: Collars, usable: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """Each collar's number and its rows, in their order."""
        names, firsts, which = np.unique(self.holes.astype(str), True, True)
        found = np.array([collars.number(name) for name in names])
        respelled = [n for n, name in enumerate(names) if name not in collars.names]
        self.flag([firsts[n] for n in respelled if found[n] >= 0], "hole name spelled otherwise")
        holes = found[which]
        self.flag(np.flatnonzero((holes < 0) & (self.holes != "")), "no collar")
        if (holes < 0).all():
            raise GeoGPError(
                f"No hole of {self.name}, such as '{self.holes[0]}', has a collar in "
                f"{collars.table.name}, which has '{collars.names[0]}'. Spell the names alike."
            )
        rows = np.flatnonzero((holes >= 0) & usable)
        rows = rows[np.argsort(holes[rows], kind="stable")]
        for own in filter(len, np.split(rows, np.flatnonzero(np.diff(holes[rows])) + 1)):
            checkpoint()
            yield int(holes[own[0]]), own


def _folded(name: str) -> str:
    return "".join(name.split()).casefold().lstrip("0")


class Collars:
    """`rows` are those of the `table` that are used. `ends` are the depths that it states."""

    def __init__(self, source: Any, options: Options, defects: Defects) -> None:
        named = {axis: name for axis in "xyz" if (name := getattr(options, axis))}
        self.table = table = HoleTable(source, [], options, defects, list(named.values()))
        table.columns.update({axis: table.layer.named(name) for axis, name in named.items()})
        places = table.layer.coordinates.copy()
        for number, axis in enumerate("xyz"):
            if axis in named or np.isnan(places[:, number]).all():
                if not table.has(axis):
                    needed_columns([axis], table.layer.fields, table.name)
                places[:, number] = table.numbers(axis)
                places[is_code(places[:, number], suspect_codes(places[:, number], True))] = np.nan
        self.crs = table.layer.crs if options.crs is None else to_wkt(options.crs)
        self.rows = self._distinct(places)
        self.places, self.names = places[self.rows], table.holes[self.rows].tolist()
        self.ends = table.numbers("end")[self.rows] if table.has("end") else self.rows * np.nan
        folded = Counter(map(_folded, self.names))
        self._exact = {name: number for number, name in enumerate(self.names)}
        self._folded = {_folded(k): n for k, n in self._exact.items() if folded[_folded(k)] == 1}

    def _distinct(self, places: np.ndarray) -> np.ndarray:
        table, by_name, by_place = self.table, dict[str, int](), dict[tuple, int]()
        is_placed = np.isfinite(places).all(axis=1)
        table.flag(np.flatnonzero(~is_placed & (table.holes != "")), "no coordinates")
        for row in np.flatnonzero(is_placed & (table.holes != "")).tolist():
            first = by_name.setdefault(table.holes[row], row)
            if (places[first] != places[row]).any():
                raise GeoGPError(
                    f"{table.name} gives the hole '{table.holes[row]}' two places, in rows "
                    f"{table.rows[first]} and {table.rows[row]}. Remove or rename one."
                )
            if first != row:
                table.flag([row], "duplicate", [f"of row {table.rows[first]}"])
            elif (other := by_place.setdefault(tuple(places[row, :2]), row)) != row:
                table.flag([row], "shared collar", [f"with {table.holes[other]}"])
        if not by_name:
            raise GeoGPError(f"No hole of {table.name} has x, y and z. Check those columns.")
        return np.array(list(by_name.values()))

    def number(self, name: str) -> int:
        """-1 for a hole that has none."""
        return self._exact.get(name, self._folded.get(_folded(name), -1)) if name else -1


def _without_negatives(table: HoleTable, name: str, values: np.ndarray, sides: np.ndarray) -> None:
    coded = is_code(values, [code for code in USUAL_CODES if code < 0])
    coded |= is_code(values, suspect_codes(values, only_usual=True))
    table.flag(
        np.flatnonzero(coded), "missing-value code", [f"{name} {v:g}" for v in values[coded]]
    )
    values[coded] = np.nan
    negative = values < 0
    codes = np.unique(values[negative])
    if table.options.negative_non_detects:
        values[negative], sides[negative] = -values[negative], -1
    elif len(codes) > _MOST_CODES:
        warn(f"{negative.sum():,} values of '{name}' are negative, and are used as measurements.")
    elif len(codes):
        raise GeoGPError(
            f"'{name}' in {table.name} holds {', '.join(f'{code:g}' for code in codes)}, first in "
            f"row {table.rows[negative][0]}. If that means below a detection limit, set the option "
            "negative_non_detects. If it means no data, list it in the option missing."
        )


def grades(table: HoleTable, name: str) -> tuple[np.ndarray, np.ndarray]:
    """With their sides."""
    values, sides, unread = table.measured(name)
    if unread:
        cells = np.array([str(cell).strip() for cell in table.layer.column(name)])
        rows = np.flatnonzero(np.isin(cells, list(unread)))
        table.flag(rows, "not a number", [f"{name} {cell}" for cell in cells[rows]])
    _without_negatives(table, name, values, sides)
    if np.isnan(values).all():
        raise GeoGPError(f"'{name}' in {table.name} holds no numbers. Choose another field.")
    if (unstated := np.isnan(values) & (sides != 0)).any():
        values[unstated] = np.where(sides < 0, np.nanmin(values), np.nanmax(values))[unstated]
        warn(
            f"{unstated.sum():,} non-detects or over-range values of '{name}' state no limit. They "
            "are taken as below its lowest value, or above its highest."
        )
    return values, sides


def rock_codes(table: HoleTable, name: str) -> tuple[list[str], np.ndarray]:
    """The domains, and for each row its position among them, or -1."""
    names, codes, _ = class_labels(table.layer.column(name), name, table.options.missing)
    warn_of_lookalikes(f"'{name}'", names, "domains")
    return names, codes


def intervals_by_hole(
    table: HoleTable, collars: Collars, values: np.ndarray, sides: np.ndarray
) -> dict[int, Intervals]:
    whole = Intervals(table.numbers("from"), table.numbers("to"), values, sides)
    tops, bottoms = whole[:2]
    usable, found = (tops >= 0) & (bottoms > tops), {}
    broken = np.flatnonzero(~usable & (table.holes != ""))
    table.flag(broken, "unusable interval", [f"{tops[n]:g} to {bottoms[n]:g}" for n in broken])
    cells = np.nan_to_num(np.column_stack(whole), nan=np.inf)
    for hole, rows in table.by_hole(collars, usable):
        distinct = rows[np.unique(cells[rows], axis=0, return_index=True)[1]]
        table.flag(np.setdiff1d(rows, distinct), "duplicate")
        rows = distinct[np.lexsort([distinct, tops[distinct]])]
        steps = tops[rows[1:]] - np.maximum.accumulate(bottoms[rows])[:-1]
        for defect, lengths in (("gap", steps), ("overlap", -steps)):
            table.flag(rows[1:][lengths > _TOUCHING], defect, lengths[lengths > _TOUCHING])
        beyond = rows[bottoms[rows] > collars.ends[hole] + _TOUCHING]
        table.flag(beyond, "interval beyond the hole's end", bottoms[beyond])
        found[hole] = whole.take(rows)
    if not found:
        raise GeoGPError(
            f"No row of {table.name} runs from one depth down to a greater one. Depths are "
            "measured along the hole, from 0 at its collar."
        )
    return found
