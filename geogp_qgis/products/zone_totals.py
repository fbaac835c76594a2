"""What joint draws say about the user's polygons."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..errors import GeoGPError
from ..geo.ground_area import GroundArea
from ..geo.masks import Area, valid_parts
from ..geo.shapes import as_one
from ..geo.tracing import can_trace
from ..ingest.cells import Cells
from ..ingest.exceedances import concern
from ..ingest.samples import Samples
from ..io.reading.sources import read_polygons
from ..io.styles import raster_styles, vector_styles
from ..io.styles.vector_styles import Rule, VectorStyle
from ..posterior.reducers import Reducer, ZoneMeans, interval_of
from ..report.page import number
from ..runtime.job import checkpoint, inform, warn
from ..validation.declustering import Declustering
from .outline import mapped_outline, on_grid

_MOST_GROWTH = 0.5  # of the grid on each side, as a share of the samples' extent
_WHOLE = 0.99
_MOST_LISTED = 12


class Polygons:
    """`areas` has None for a feature that has no area."""

    def __init__(self, samples: Samples) -> None:
        layer, self._samples = read_polygons(samples.options.zones), samples
        samples.space.note_crs(layer.name, layer.crs)
        self.name = layer.name
        self.areas = [
            Area(parts, layer.crs, samples.space) if parts else None for parts in valid_parts(layer)
        ]
        self.labels = layer.labels or [str(number + 1) for number in range(len(self.areas))]

    def with_samples(self) -> np.ndarray:
        """Places for the grid to cover: the samples, and as much of the zones as is near them."""
        xy = self._samples.xy
        low, high = xy.min(axis=0), xy.max(axis=0)
        margin = _MOST_GROWTH * (high - low).max()
        outlines = np.vstack([area.outline(None) for area in self.areas if area])
        is_near = ((outlines >= low - margin) & (outlines <= high + margin)).all(axis=1)
        return np.vstack([xy, outlines[is_near]])


class ZoneTotals:
    """`inside` numbers the cells that are simulated."""

    def __init__(self, polygons: Polygons, cells: Cells, inside: np.ndarray) -> None:
        self._polygons, self._cells, self._options = polygons, cells, cells.options
        grid, self._ground = cells.grid, GroundArea(cells.space, cells.grid)
        centres = grid.centres(grid.whole)[inside]
        self._weights, self._members = self._ground.scale_at(centres), []
        crs = next(area.crs for area in polygons.areas if area)
        in_zones_crs = cells.space.convert(centres, grid.crs, crs)
        for area in polygons.areas:
            checkpoint()
            self._members.append(np.flatnonzero(area.contains(in_zones_crs, crs) if area else []))
        empty = sum(not len(members) for members in self._members)
        if empty == len(self._members):
            raise GeoGPError(
                f"No zone of {polygons.name} holds a cell of the grid. Check its CRS, or use "
                "smaller cells."
            )
        if empty:
            warn(f"{empty} zones hold no cell of the grid, and get no figures.")
        self.shapes = [area.shape_in(grid.crs) if area else as_one([]) for area in polygons.areas]
        self._sizes = self._simulated_sizes(inside)

    def _simulated_sizes(self, inside: np.ndarray) -> list[float]:
        """The ground area of each zone, as far as it is simulated."""
        grid = self._cells.grid
        if can_trace():
            has_value = np.isin(np.arange(grid.cells), inside).reshape(grid.rows, -1)
            outline = mapped_outline(self._cells, grid, has_value)
            parts = (
                area and on_grid(area, grid).intersection(outline) for area in self._polygons.areas
            )
            sizes = [self._ground.of(as_one([part])) if part else 0.0 for part in parts]
        else:
            cell = grid.cell_width * grid.cell_height
            sizes = [cell * float(self._weights[member].sum()) for member in self._members]
        cut = [
            f"{label} ({size / whole:.0%})"
            for label, size, shape, member in zip(
                self._polygons.labels, sizes, self.shapes, self._members
            )
            if len(member) and size < _WHOLE * (whole := self._ground.of(shape))
        ]
        if cut:
            listed = ", ".join(cut[:_MOST_LISTED]) + ", ..." * (len(cut) > _MOST_LISTED)
            warn(
                f"Only a part of these zones is simulated, and their figures are for that part: "
                f"{listed}. To cover them, give the zones as the mask."
            )
        return sizes

    def _in_all_bands(self) -> list[np.ndarray]:
        starts = len(self._weights) * np.arange(self._cells.band_count)
        return [(starts[:, None] + rows).ravel() for rows in self._members]

    def reducers(self) -> dict[str, Reducer]:
        """For draws at all the elevations, one after another. A zone takes in all of them."""
        options = self._options
        means = ZoneMeans(self._in_all_bands(), np.tile(self._weights, self._cells.band_count))
        reducers: dict[str, Reducer] = {
            "mean": means,
            "drawn": lambda batch: means(1.0 * np.isfinite(batch)),
        }
        if (threshold := options.threshold) is not None:
            sign = -1 if options.below else 1
            reducers["share"] = lambda batch: means(np.heaviside(sign * (batch - threshold), 0.0))
        return reducers

    def table(self, found: dict[str, np.ndarray], samples: Declustering) -> dict[str, list[Any]]:
        """From what the `reducers` have kept."""
        confidence, values = self._options.confidence, found["mean"]
        figures = {"mean": values}
        if "share" in found:
            figures["share_below" if self._options.below else "share_above"] = found["share"]
        if self._cells.band_count == 1:
            sizes = np.array(self._sizes) * found["drawn"][:1]  # a search radius may leave gaps
            figures["area_ha"] = sizes * self._ground.hectares_per_unit
            if "share" in found:
                figures["beyond_ha"] = found["share"] * figures["area_ha"]
            figures["total"] = values * sizes
        table: dict[str, list[Any]] = {
            "zone": list(self._polygons.labels),
            "cells": [len(rows) for rows in self._members],
        }
        for name, draws in figures.items():
            table[name] = draws.mean(axis=0).tolist()
            if name != "area_ha":
                table[f"{name}_lower"], table[f"{name}_upper"] = interval_of(
                    draws, confidence
                ).tolist()
        declustered = zip(*(samples.mean(confidence, rows) for rows in self._in_all_bands()))
        for ending, column in zip(("", "_lower", "_upper"), declustered):
            table[f"sample_mean{ending}"] = np.where(np.isfinite(column), column, np.nan).tolist()
        if "total" in table:
            unit = self._cells.space.unit or "units"
            inform(f"A zone's total is its mean times its area in square {unit}.")
        else:
            inform("At several elevations, a zone has no area and no total.")
        if len(values) * (1 - confidence) < 4:
            warn(
                f"With {len(values)} realizations the zones' intervals are rough, and may be too "
                f"narrow. Use {round(5 / (1 - confidence))} or more."
            )
        return table

    def style(self, table: dict[str, list[Any]]) -> VectorStyle:
        """By the share beyond the threshold, or else by the mean."""
        column = next((name for name in table if name.startswith("share_")), "mean")
        colors: tuple[str, ...]
        if column == "mean":
            low, high = np.nanmin(table["mean"]), np.nanmax(table["mean"])
            edges, colors = np.linspace(low, high, 6 if high > low else 2), raster_styles.VALUES[1:]
            labels = [f"Mean {number(a)} to {number(b)}" for a, b in zip(edges, edges[1:])]
        else:
            edges = np.linspace(0, 1, 6)
            colors = raster_styles.PROBABILITY
            side = concern(self._options)
            labels = [f"{a:.0%} to {b:.0%} {side}" for a, b in zip(edges, edges[1:])]
        limits = [-1e300, *edges[1:-1].tolist(), 1e300]
        rules = [
            Rule(
                f'"{column}" >= {limits[n]!r} AND "{column}" < {limits[n + 1]!r}',
                label,
                vector_styles.fill(
                    raster_styles.color_along(colors, (n + 0.5) / len(labels)), 210, 0.3
                ),
            )
            for n, label in enumerate(labels)
        ]
        blank = Rule(f'"{column}" IS NULL', "Not simulated", vector_styles.fill("#ffffff", 0, 0.3))
        return vector_styles.by_rules(
            "fill", rules + [blank] * bool(np.isnan(table[column]).any()), '"zone"'
        )
