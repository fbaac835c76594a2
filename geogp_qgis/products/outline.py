"""The polygon that a map covers."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..geo.crs import is_geographic
from ..geo.grid import Grid
from ..geo.masks import Area
from ..geo.shapes import as_one, repaired
from ..geo.tracing import Tracer, spread_out
from ..ingest.cells import Cells


def on_grid(area: Area, grid: Grid) -> Any:
    """Its part within the grid's bounds, in the grid's CRS."""
    from shapely.affinity import translate
    from shapely.geometry import box

    shape = area.shape_in(grid.crs)
    turns = (-360, 0, 360) if is_geographic(grid.crs) else (0,)
    parts = (translate(shape, turn).intersection(box(*grid.bounds)) for turn in turns)
    return as_one([repaired(as_one(parts))])


def _traced(grid: Grid, flags: np.ndarray) -> Any:
    return as_one(Tracer(grid, flags * 1.0).between(0.5, np.inf))


def _covered(area: Area, cells: Cells, grid: Grid) -> tuple[Any, np.ndarray]:
    """Its shape on the grid, and an image of which centres it holds."""
    inside_cells = area.contains(grid.centres(grid.whole), grid.crs).reshape(
        grid.rows, grid.columns
    )
    shape = on_grid(area, cells.grid)
    # A mask that reaches round the globe may not keep its shape in the grid's CRS.
    slack = shape.length * max(grid.cell_width, grid.cell_height)
    is_true = abs(shape.area - inside_cells.sum() * grid.cell_width * grid.cell_height) <= slack
    return shape if is_true else _traced(grid, inside_cells), inside_cells


def mapped_outline(cells: Cells, grid: Grid, has_value: np.ndarray) -> Any:
    """It follows the masks' own edges, and the cells' where some are empty for another reason.

    `grid` is that of the `cells` or a thinned one, and `has_value` an image of it.
    """
    from shapely.geometry import box

    outline, is_inside = box(*cells.grid.bounds), np.ones(has_value.shape, dtype=bool)
    for area in cells.areas:
        shape, covered_cells = _covered(area, cells, grid)
        outline, is_inside = as_one([outline.intersection(shape)]), is_inside & covered_cells
    if cells.land:
        shape, covered_cells = _covered(cells.land, cells, grid)
        outline, is_inside = as_one([outline.difference(shape)]), is_inside & ~covered_cells
    if (is_inside & ~has_value).any():
        outline = outline.intersection(_traced(grid, spread_out(has_value, is_inside)))
    return as_one([outline])
