"""A block model as it is handed over: tables, bench plans, VTK and OMF."""

from __future__ import annotations

import numpy as np

from ..geo.grid import Grid, bounds_of
from ..io.files.outputs import Outputs
from ..io.files.staging import Staging
from ..io.styles.raster_styles import VALUES, ColorScale
from ..io.writing.block_output import write_omf, write_vtk
from ..io.writing.point_output import write_csv
from ..report.resource import richest_slice
from ..runtime.job import advance
from . import rasters
from .deposit import Deposit

_FINER = 4  # cells to a block's side, where the two do not line up
_GEOMETRY = ("x", "y", "z", "dx", "dy", "dz", "azimuth")


def _rounded(name: str, column: np.ndarray) -> np.ndarray:
    """To the digits that mean something."""
    if column.dtype.kind != "f":
        return column
    digits = 12 if name in (*_GEOMETRY, "tonnes") else 7
    return column.round(digits - int(np.ceil(np.log10(np.abs(column).max() or 1.0))))


class BenchPlans:
    """A north-up raster, with a band for each bench from the top. The richest is shown first."""

    def __init__(self, deposit: Deposit, means: np.ndarray) -> None:
        self._deposit, self._means, (grid, indices, *_) = deposit, means, deposit.blocks
        space, self._shape = deposit.samples.space, indices[:, :2].max(axis=0) + 1
        low, (right, top) = indices[:, :2].min(axis=0), self._shape
        corners = grid.point(np.array([low, (right, low[1]), (low[0], top), (right, top)]))
        bounds = bounds_of(space.in_working_crs(corners))
        is_aligned = not grid.azimuth and space.turn is None
        cell = grid.sides[:2] if is_aligned else np.full(2, grid.sides[:2].min() / _FINER)
        (width, height), counts = (
            cell.tolist(),
            np.ceil(np.array(bounds.sides) / cell - 1e-6).astype(int).tolist(),
        )
        self.raster = Grid(
            bounds.left, bounds.top, width, height, counts[0], counts[1], space.working
        )
        centres = space.project(self.raster.centres(self.raster.whole), space.working)
        columns = np.floor(grid.position(centres)).astype(int)
        self._inside = np.flatnonzero(((columns >= 0) & (columns < self._shape)).all(axis=1))
        self._columns = tuple(columns[self._inside].T)
        self.levels = indices[:, 2] if indices.shape[1] == 3 else np.zeros(len(indices), int)
        self.benches = np.unique(self.levels)[::-1]
        richest = richest_slice(self.levels, means)
        band, unit = 1 + int((self.benches > richest).sum()), deposit.samples.plain.value_unit
        self.scale = ColorScale.covering([means], VALUES)._replace(unit=unit, band=band)

    def title(self, bench: int) -> str:
        samples, grid = self._deposit.samples, self._deposit.blocks.grid
        if not samples.z:
            return f"{samples.field} block mean"
        ends = (grid.origin[2] + grid.sides[2] * np.array([bench, bench + 1])) / samples.z_scale
        return f"{samples.field} block mean, bench {ends[0]:.6g} to {ends[1]:.6g}"

    def _band(self, bench: int) -> np.ndarray:
        plan, rows = np.full(self._shape, np.nan), self.levels == bench
        plan[tuple(self._deposit.blocks.indices[rows, :2].T)] = self._means[rows]
        return plan[self._columns]

    def write(self, files: Outputs, staging: Staging) -> None:
        titles = list(map(self.title, self.benches))
        raster = "benches", self.raster, self._inside, titles, np.float32, self.scale
        with rasters.band_writer(*raster, files, staging) as write:
            for bench in self.benches:
                write(self._band(bench))


def write_blocks(
    deposit: Deposit, table: dict[str, np.ndarray], files: Outputs, staging: Staging
) -> None:
    grid, indices = deposit.blocks[:2]
    values = {name: column for name, column in table.items() if name not in _GEOMETRY}
    if "blocks" in files:
        write_csv(staging.path(files["blocks"]), {k: _rounded(k, v) for k, v in table.items()})
    advance(0.7)
    if "vtk" in files:
        write_vtk(
            staging.path(files["vtk"]), indices, lambda at: deposit.places(grid.point(at)), values
        )
    if "omf" in files:
        sizes = {name: table[name] for name in _GEOMETRY[3:] if name in table}
        centres = deposit.places(deposit.blocks.centres.points)
        write_omf(staging.path(files["omf"]), deposit.samples.field, centres, {**sizes, **values})
