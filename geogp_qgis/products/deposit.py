"""A deposit: its domains' blocks as one model, and its grade-tonnage table."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import GeoGPError, NothingToMap
from ..geo.lengths import METRES, ground_metres
from ..ingest.blocks import BlockLayout, Blocks, hole_numbers
from ..ingest.domains import ALL, Domains
from ..ingest.samples import Samples, embed
from ..io.styles.raster_styles import VALUES, ColorScale
from ..posterior.reducers import interval_of
from ..report.resource import CONFIDENCE
from ..runtime.job import inform, notes_about, stage, warn
from .block_grades import DomainGrades, domain_grades
from .slabs import check_density, kilograms_per_tonne
from .totals import Table


def _tonnes_each(samples: Samples, sides: np.ndarray) -> float:
    options, metres = samples.options, ground_metres(samples.space, samples.options)
    check_density(options)
    if metres is None:
        warn(
            "The coordinates' unit is not known, and is taken as metres. If it is feet, the "
            f"tonnes are {METRES['ft'] ** -len(sides):.0f} times too many: set the option "
            "length_unit."
        )
    if samples.z:
        options.refuse(["thickness"], "to samples in 3-D, whose blocks have a height")
    elif options.thickness is None:
        raise GeoGPError(
            "The samples have no elevations. Name their field with the option z, or for a seam in "
            "2-D give the option thickness."
        )
    return (
        float((sides * (metres or 1.0)).prod()) * (options.thickness or 1) * (options.density or 0)
    )


def _cutoffs(samples: Samples) -> np.ndarray:
    if samples.options.grade_cutoffs:
        return np.unique(samples.options.grade_cutoffs)
    values = samples.plain.values
    top = np.quantile(values[values > values.min()], 0.95)
    return np.array(ColorScale(min(values.min(), 0.0), top, VALUES).ticks)


class Deposit:
    """`grades` are by domain. `blocks` are all that are estimated, one domain after another."""

    def __init__(self, samples: Samples) -> None:
        self.samples, holes = samples, hole_numbers(samples)
        layout = BlockLayout(samples, holes)
        self.tonnes_each = _tonnes_each(samples, layout.grid.sides)
        self._kilograms = kilograms_per_tonne(samples) if samples.plain.value_unit else None
        with stage(0.0, 0.15, "Laying out the blocks"):
            indices, self.domains = layout.near_samples(), Domains(samples)
            blocks = layout.blocks(indices, self.domains)
        self.cutoffs, self.grades = _cutoffs(samples), dict[str, DomainGrades]()
        inform(f"The model has {len(blocks.indices):,} blocks of {self.tonnes_each:,.6g} t.")
        with stage(0.15, 1.0):
            self.blocks = self._estimated(blocks, holes)

    def _estimated(self, blocks: Blocks, holes: np.ndarray) -> Blocks:
        samples, domains, done, kept = self.samples, self.domains, 0.0, []
        data = embed(samples, samples.space.unproject(blocks.centres.points[:, :2], None))
        centres = replace(blocks.centres, points=samples.embedded(blocks.centres.points))
        blocks = blocks._replace(centres=centres)
        for code, name in enumerate(domains.names):
            rows = np.flatnonzero(domains.codes == code)
            own = np.flatnonzero(blocks.domains == code)
            if not len(own):
                warn(f"The domain {name} has no blocks, and so no tonnes.")
                continue
            share, seed = len(own) / len(centres), samples.options.seed + code
            job = samples, data.take(rows), holes[rows], blocks.take(own), self.cutoffs, share, seed
            try:
                with stage(done, done := done + share), notes_about(name * domains.are_given):
                    self.grades[name] = domain_grades(*job)
                kept.append(own)
            except NothingToMap as error:
                if not domains.are_given:
                    raise
                warn(f"The {len(own):,} blocks of the domain {name} are left out. {error}")
        if not kept:
            raise GeoGPError("No domain has enough samples for a model. Merge some domains.")
        return blocks.take(np.concatenate(kept))

    def places(self, points: np.ndarray) -> np.ndarray:
        """Working coordinates as the outputs give them."""
        plan = self.samples.space.in_working_crs(points[:, :2])
        return np.hstack([plan, points[:, 2 : self.samples.axes.spatial] / self.samples.z_scale])

    def block_table(self) -> dict[str, np.ndarray]:
        blocks, parts = self.blocks, [own.columns for own in self.grades.values()]
        count, sides = len(blocks.indices), blocks.grid.sides
        table = dict(zip("xyz", self.places(blocks.centres.points).T))
        fixed = dict(zip(("dx", "dy", "dz"), sides / [1, 1, self.samples.z_scale][: len(sides)]))
        fixed |= {"azimuth": blocks.grid.azimuth, "density": self.samples.options.density}
        fixed["tonnes"] = self.tonnes_each
        table |= {name: np.broadcast_to(value, count) for name, value in fixed.items()}
        table["domain"] = np.array(self.domains.names, dtype=object)[blocks.domains]
        table |= {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        classes = np.searchsorted(list(CONFIDENCE.values()), table["efficiency"], "right") - 1
        return {**table, "confidence": np.array(list(CONFIDENCE), dtype=object)[classes]}

    def _curve(self, passing: np.ndarray) -> dict[str, np.ndarray]:
        """A grade's interval is among the draws in which something passes."""
        level = self.samples.options.confidence
        tonnes, metal = self.tonnes_each * passing.transpose(1, 0, 2)
        draws = {"tonnes": tonnes, "grade": metal / np.where(tonnes > 0, tonnes, np.nan)}
        draws |= {"metal": metal} | (
            {"metal_t": metal * self._kilograms / 1000} if self._kilograms else {}
        )
        columns = {"cutoff": self.cutoffs}
        for name, each in draws.items():
            known = (own[np.isfinite(own), None] for own in each.T)
            ends = np.hstack([interval_of(k, level) if len(k) else [[np.nan]] * 2 for k in known])
            columns |= {name: each.mean(axis=0), f"{name}_lower": ends[0], f"{name}_upper": ends[1]}
        columns["grade"] = columns["metal"] / np.where(
            tonnes.any(axis=0), columns["tonnes"], np.nan
        )
        return columns

    def grade_tonnage(self) -> Table:
        each = {name: own.passing for name, own in self.grades.items()}
        whole = np.sum(list(each.values()), axis=0)
        curves = {name: self._curve(own) for name, own in {ALL: whole, **each}.items()}
        table: Table = {"domain": [name for name in curves for _ in self.cutoffs]}
        for column in curves[ALL]:
            table[column] = [value for own in curves.values() for value in own[column].tolist()]
        return table

    def statistics(self) -> Table:
        rows: list[dict[str, Any]] = [
            {"domain": name, **own.statistics, "rmse": own.scores.rmse}
            for name, own in self.grades.items()
        ]
        return {column: [row[column] for row in rows] for column in rows[0]}
