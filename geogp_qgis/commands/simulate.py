"""Conditional realisations as a multi-band raster, and what they say about zones."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..api.signatures import command
from ..api.start import started
from ..errors import GeoGPError
from ..geo.ground_area import GroundArea
from ..ingest.cells import Cells
from ..ingest.samples import read_samples
from ..io.files.address import same_file
from ..io.files.outputs import Input, Outputs
from ..io.styles import raster_styles
from ..io.styles.raster_styles import ColorScale
from ..io.styles.vector_styles import VectorStyle
from ..io.writing.point_output import write_csv
from ..io.writing.raster_output import storage_type
from ..io.writing.shape_output import Shapes, write_shapes
from ..model.model import Model
from ..observations.supports import Support
from ..options import Options
from ..posterior.reducers import ZoneMeans, reduced
from ..products import rasters
from ..products.destinations import Out, job_inputs, staged
from ..products.exceedances import check_against_samples
from ..products.extremes import warn_if_beyond_samples
from ..products.modelling import prepare
from ..products.rasters import check_simulated_size
from ..products.zone_totals import Polygons, ZoneTotals
from ..runtime import limits
from ..runtime.job import Note, inform, notes, stage
from ..validation.declustering import Declustering

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from ..api.keywords import SimulateKeywords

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
    other_styles: dict[str, VectorStyle]


def _file_names(out: Out, options: Options, inputs: list[Input]) -> dict[str, str]:
    names = {"realizations": "realizations.tif"}
    if options.model is None:
        names["model"] = "model.json"
    if options.zones is not None:
        usual = None if isinstance(out, Mapping) else Path(out) / "zones.gpkg"
        is_input = usual and any(same_file(usual, given.address.file) for given in inputs)
        names["zones"] = "zones.csv"
        names["zone_polygons"] = "zone_totals.gpkg" if is_input else "zones.gpkg"
    return names


def _check_nodes(support: Support) -> None:
    if len(support) * support.nodes_each > limits.MAX_SIMULATED_CELLS:
        raise GeoGPError(
            f"{len(support):,} blocks of {support.nodes_each} points each are too many to "
            f"simulate: the limit is {limits.MAX_SIMULATED_CELLS:,} points. Choose a larger cell "
            "size."
        )


@command("simulate")
def simulate(points: Any, field: str, out: Out, **options: Unpack[SimulateKeywords]) -> Simulation:
    """Write `realizations.tif`, a band for each; with `zones`, also a table and a layer."""
    with started("simulate", options) as settings:
        if settings.threshold is not None and settings.zones is None:
            raise GeoGPError(
                "In a simulation the threshold applies to zones. Give zones, or omit it."
            )
        if settings.zones is None:
            settings.refuse(["confidence"], "to a simulation without zones", "give zones")
        inputs = job_inputs(settings, [points])
        with staged(out, _file_names(out, settings, inputs), field, inputs) as (files, staging):
            samples, count = read_samples(points, field, settings), settings.realizations
            polygons = None if settings.zones is None else Polygons(samples)
            around = polygons.with_samples() if polygons else None
            cells = Cells(samples, _DEFAULT_CELLS, around, fits_blocks=True)
            data, grid, dtype = cells.data, cells.grid, storage_type(cells.data.values)
            check_simulated_size(cells, count, files, dtype)
            cells.describe()
            whole = cells.whole()
            samples.covariates.remark_on_range(data, whole.covariates, "the map")
            zones = polygons and ZoneTotals(polygons, cells, whole.inside)
            with stage(0.0, 0.3):
                predictor = prepare(
                    data, settings, grid.cells * cells.band_count, locate=samples.at_nodes
                )
            support = predictor.support(whole.centres, samples.at_nodes)
            _check_nodes(support)
            titled = (f"{data.name} realization {number + 1}" for number in range(count))
            bands = [name for title in titled for name in cells.band_names(title)]
            centres = grid.centres(grid.whole)[whole.inside]
            areas = np.tile(GroundArea(cells.space, grid).scale_at(centres), cells.band_count)
            with stage(0.3, 1.0, "Simulating"):
                check_against_samples(predictor, data, settings)
                first = next(draws := predictor.draws(support, count))
                # Of a few draws the mean is noisy, so the very ends are left out.
                warn_if_beyond_samples(np.nanpercentile(first.mean(axis=0), [1, 99]), data)
                scales = {"realizations": ColorScale.covering([first[0]], raster_styles.VALUES)}
                raster = "realizations", grid, whole.inside, bands, dtype, scales["realizations"]
                with rasters.band_writer(*raster, files, staging) as write:
                    reducers = zones.reducers() if zones else {}
                    reducers.update(raster=write, whole=ZoneMeans([np.arange(len(areas))], areas))
                    kept = reduced(chain([first], draws), reducers)
            declustering = Declustering(predictor, support.points, areas)
            for line in declustering.compare(kept["whole"].mean(), settings.confidence, "the grid"):
                inform(line)
            table = zones.table(kept, declustering) if zones else None
            if table and "zones" in files:
                write_csv(staging.path(files["zones"]), table)
            titles, looks = {"realizations": f"{samples.field} realizations"}, {}
            if zones and table and "zone_polygons" in files:
                titles["zone_polygons"] = f"{samples.field} by zone"
                looks["zone_polygons"] = style = zones.style(table)
                layer = Shapes(zones.shapes, table, grid.crs)
                write_shapes(files.destinations["zone_polygons"], layer, staging, style)
            if "model" in files:
                staging.write_text(files["model"], predictor.model.as_text())
            return Simulation(files, predictor.model, table, notes(), titles, scales, looks)
