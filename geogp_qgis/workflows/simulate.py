"""Conditional realisations as a multi-band raster, and what they say about zones."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import limits
from ..errors import GeoGPError
from ..files import styles
from ..files.outputs import Outputs
from ..files.styles import ColorScale
from ..geo.masks import Area, valid_parts
from ..model.model import Model
from ..options import Options
from ..reading.sources import read_polygons
from ..runtime import Note, checkpoint, notes, stage, warn
from ..signatures import command
from ..writing.point_output import write_csv
from ..writing.raster_output import check_format, storage_type
from . import rasters
from .cells import Cells
from .destinations import Out, job_inputs, staged
from .job import started
from .modelling import prepare
from .samples import Samples

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from ..keywords import SimulateKeywords

_DEFAULT_CELLS = 40_000


@dataclass(frozen=True, eq=False)
class Simulation:
    """`zones` is a table with a row for each polygon, or None."""

    files: Outputs
    model: Model
    zones: dict[str, list[Any]] | None
    notes: tuple[Note, ...]
    titles: dict[str, str]
    color_scales: dict[str, ColorScale]


def _zone_members(cells: Cells, inside: np.ndarray) -> list[tuple[str, np.ndarray]]:
    layer = read_polygons(cells.options.zones)
    cells.space.note_crs(layer.name, layer.crs)
    centres = cells.space.convert(
        cells.grid.centres(cells.grid.whole)[inside], cells.grid.crs, layer.crs
    )
    zones = []
    for number, parts in enumerate(valid_parts(layer)):
        checkpoint()
        members = (
            Area(parts, layer.crs, cells.space).contains(centres, layer.crs)
            if parts
            else np.empty(0)
        )
        zones.append(
            (layer.labels[number] if layer.labels else str(number + 1), np.flatnonzero(members))
        )
    empty = sum(not len(members) for _, members in zones)
    if empty == len(zones):
        raise GeoGPError(
            f"No zone of {layer.name} holds a cell of the grid. Check its CRS, or use smaller "
            "cells."
        )
    if empty:
        warn(f"{empty} zones hold no cell of the grid, and get no figures.")
    return zones


def _zone_table(
    zones: list[tuple[str, np.ndarray]], values: np.ndarray, options: Options
) -> dict[str, list[Any]]:
    """`values` is (realisations, elevations, cells); a zone takes in all the elevations."""
    table: dict[str, list[Any]] = {
        "zone": [label for label, _ in zones],
        "cells": [len(rows) for _, rows in zones],
    }
    levels = [(1 - options.confidence) / 2, (1 + options.confidence) / 2]
    for _, rows in zones:
        own = values[:, :, rows].reshape(len(values), -1)
        own = own[:, np.isfinite(own[0])]
        measures = {
            "mean": own,
            **({} if options.threshold is None else {"share_above": own > options.threshold}),
        }
        for name, measure in measures.items():
            draws = measure.mean(axis=1) if own.size else np.full(2, np.nan)
            for suffix, figure in zip(
                ("", "_lower", "_upper"), (draws.mean(), *np.quantile(draws, levels))
            ):
                table.setdefault(name + suffix, []).append(float(figure))
    if len(values) * (1 - options.confidence) < 4:
        warn(
            f"With {len(values)} realizations the zones' intervals are too narrow. Use "
            f"{round(5 / (1 - options.confidence))} or more."
        )
    return table


@command("simulate")
def simulate(points: Any, field: str, out: Out, **options: Unpack[SimulateKeywords]) -> Simulation:
    """Write `realizations.tif`, a band for each; with `zones`, also `zones.csv`."""
    with started("simulate", options) as settings:
        names = {
            "realizations": "realizations.tif",
            **({} if settings.model is not None else {"model": "model.json"}),
        }
        names.update({} if settings.zones is None else {"zones": "zones.csv"})
        if settings.threshold is not None and settings.zones is None:
            raise GeoGPError(
                "In a simulation the threshold applies to zones. Give zones, or omit it."
            )
        if settings.zones is None:
            settings.refuse(["confidence"], "to a simulation without zones", "give zones")
        with staged(out, names, field, job_inputs(settings, [points])) as (files, staging):
            samples, count = Samples(points, field, settings), settings.realizations
            cells = Cells(samples, _DEFAULT_CELLS)
            grid, bands, dtype = (
                cells.grid,
                count * cells.band_count,
                storage_type(samples.data.values),
            )
            grid.check_size(cells.band_count, limits.MAX_SIMULATED_CELLS)
            grid.check_size(bands, limits.MAX_SIMULATED_VALUES)
            if "realizations" in files:
                check_format(files["realizations"], bands, dtype)
            cells.describe()
            inside, slices, covariates = cells.places(grid.whole)
            if not len(inside):
                raise cells.nothing_inside()
            samples.covariates.remark_on_range(samples.data, covariates, "the map")
            zones = None if settings.zones is None else _zone_members(cells, inside)
            with stage(0.0, 0.3):
                predictor = prepare(
                    samples.data, settings, grid.cells * cells.band_count, joint_for="Simulation"
                )
            with stage(0.3, 0.85, "Simulating"):
                values = predictor.draw(
                    np.vstack(slices), np.tile(covariates, (len(slices), 1)), count
                )
            table = zones and _zone_table(zones, values.reshape(count, len(slices), -1), settings)
            scales = {"realizations": ColorScale.covering([values[0]], styles.VALUES)}
            if "realizations" in files:
                descriptions = [
                    name
                    for n in range(count)
                    for name in cells.band_names(f"{samples.field} realization {n + 1}")
                ]
                with stage(0.85, 1.0, "Writing"):
                    rasters.write_whole(
                        grid,
                        inside,
                        {"realizations": values.reshape(bands, -1)},
                        dtype,
                        {"realizations": descriptions},
                        scales,
                        files,
                        staging,
                    )
            if table and "zones" in files:
                write_csv(staging.path(files["zones"]), table)
            if "model" in files:
                staging.write_text(files["model"], predictor.model.as_text())
            return Simulation(
                files,
                predictor.model,
                table or None,
                notes(),
                {"realizations": f"{samples.field} realizations"},
                scales,
            )
