"""A set of drillholes: its tables joined, with the place of any depth."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import GeoGPError
from ..geo.lengths import METRES, ground_metres
from ..geo.space import Space
from ..options import Options
from ..runtime.job import inform
from .columns import needed_columns, stated_unit
from .compositing import Intervals
from .defects import Defects
from .surveys import traces
from .tables import Collars, HoleTable, grades, intervals_by_hole, rock_codes

_INTERVAL = ("from", "to")


class Holes:
    """`assays` and `logs` are by the number of the hole. Elevations leave in the ground's unit."""

    def __init__(self, assays: Any, fields: Sequence[str], options: Options) -> None:
        if options.collar is None:
            raise GeoGPError("The holes' places are not known. Give the option collar.")
        self.options, self.defects = options, Defects()
        self.collars = collars = Collars(options.collar, options, self.defects)
        own = [options.domain] if options.domain and options.lithology is None else []
        table = HoleTable(assays, _INTERVAL, options, self.defects, [*fields, *own])
        self.fields = list(dict.fromkeys(map(table.layer.named, fields)))
        values, sides = map(np.column_stack, zip(*(grades(table, name) for name in self.fields)))
        self._tables = [table]
        self.domain: str | None = None
        self.domains: list[str] = []
        self.logs: dict[int, Intervals] = {}
        if own:  # read with the assays, so that each defect is listed once
            values = np.column_stack([values, self._rocks(table, own[0])])
        found = intervals_by_hole(table, collars, values, sides)
        self.assays = {
            n: a._replace(values=a.values[:, : sides.shape[1]]) for n, a in found.items()
        }
        if own:
            self.logs = {n: a._replace(values=a.values[:, -1:]) for n, a in found.items()}
        elif options.lithology is not None:
            self._read_lithology()
        self.ends = np.nan_to_num(collars.ends).clip(0)
        for hole, intervals in (*self.assays.items(), *self.logs.items()):
            self.ends[hole] = max(self.ends[hole], intervals.bottoms.max())
        self._survey()
        self._place()

    def _rocks(self, table: HoleTable, name: str) -> np.ndarray:
        self.domain = table.layer.named(name)
        self.domains, codes = rock_codes(table, self.domain)
        return codes.astype(float)

    def _read_lithology(self) -> None:
        options = self.options
        roles = [*_INTERVAL, *["lithology"] * (not options.domain)]
        named = [options.domain] if options.domain else []
        table = HoleTable(options.lithology, roles, options, self.defects, named)
        name = options.domain or needed_columns(["lithology"], table.layer.fields, table.name)[0]
        codes = self._rocks(table, name)[:, None]
        self.logs = intervals_by_hole(table, self.collars, codes, np.zeros_like(codes))
        self._tables.append(table)

    def _survey(self) -> None:
        options, collars, survey = self.options, self.collars, None
        if options.survey is not None:
            survey = HoleTable(options.survey, ("depth", "azimuth", "dip"), options, self.defects)
            self._tables.append(survey)
        self.traces = traces(survey, collars, self.ends)
        for table in (collars.table, *self._tables):
            table.describe()
        assayed = [n for n, own in self.assays.items() if np.isfinite(own.values).any()]
        collars.table.flag(np.delete(collars.rows, assayed), "no assays")

    def _scale(self, option: str, what: str, columns: Sequence[str]) -> float:
        """To the ground's unit, from that which the option or the columns' names state."""
        given, metres = getattr(self.options, option), ground_metres(self.space, self.options)
        stated = {unit for unit in map(stated_unit, columns) if unit}
        if len(stated | {given.removeprefix("us-")} - {"same"}) > 1:
            raise GeoGPError(
                f"The {what} are said to be both in metres and in feet: see the columns "
                f"{', '.join(columns)}, and the option {option}. Convert or rename them."
            )
        unit = given if given != "same" else next(iter(stated), None)
        if unit and metres is None and (unit != "m" or given != "same"):
            raise GeoGPError(
                f"The {what} are in {unit}, but the unit of the collars' x and y is not known. "
                "Give the option crs, or the option length_unit."
            )
        inform(f"The {what} are taken to be in {unit or self.space.unit or 'the unit of x and y'}.")
        scale = METRES[unit] / metres if unit and metres else 1.0
        return 1.0 if abs(scale - 1) < 1e-5 else scale  # "feet" on a grid in survey feet are those

    def _place(self) -> None:
        collars = self.collars
        self.space = Space(collars.places[:, :2], collars.crs, collars.table.layer.operations)
        if self.space.on_sphere:
            raise GeoGPError("The collars are a continent apart. Check them, or split the table.")
        roles = (*_INTERVAL, "depth", "end")
        tables = (collars.table, *self._tables)
        depths = [
            table.columns[role] for table in tables for role in roles if role in table.columns
        ]
        self._depth_scale = self._scale("depth_unit", "depths", depths)
        z_scale = self._scale("z_unit", "elevations", [collars.table.columns.get("z", "z")])
        plan = self.space.project(collars.places[:, :2], None)
        self._origins = np.column_stack([plan, z_scale * collars.places[:, 2]])

    def places(self, depths: dict[int, np.ndarray]) -> np.ndarray:
        """(n, 3), in the collars' CRS, for some depths of each of some holes."""
        points = np.vstack(
            [
                self._origins[hole] + self._depth_scale * self.traces[hole].at(own)
                for hole, own in depths.items()
            ]
        )
        return np.column_stack([self.space.unproject(points[:, :2], None), points[:, 2]])
