"""North-up grids: their size, their tiles and their cell centres."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..errors import GeoGPError
from ..runtime import limits
from .space import wrapped

TILE = 512
# A span that is this close to a whole number of cells has just met binary rounding.
_SLACK = 1e-6
_WORLD_GAP = 40.0


class Bounds(NamedTuple):
    left: float
    bottom: float
    right: float
    top: float

    @property
    def sides(self) -> tuple[float, float]:
        return self.right - self.left, self.top - self.bottom

    def outline(self, steps: int = 50) -> np.ndarray:
        """Points along the edges, which bend in another CRS."""
        corners = np.array(
            [self[:2], (self.right, self.bottom), self[2:], (self.left, self.top), self[:2]]
        )
        return np.linspace(corners[:-1], corners[1:], steps).reshape(-1, 2)


def bounds_of(xy: np.ndarray, geographic: bool = False) -> Bounds:
    """In degrees: the shortest span of longitude, or the whole circle if the points go round."""
    xy = xy[np.isfinite(xy).all(axis=1)]
    if not len(xy):
        raise GeoGPError("Nothing can be placed in the output CRS. Check the CRSs of all inputs.")
    left, bottom, right, top = (
        float(pick(xy[:, axis])) for pick in (np.min, np.max) for axis in (0, 1)
    )
    if geographic and right - left > 180:
        longitudes = np.unique(wrapped(xy[:, 0]))
        gaps = np.diff(longitudes, append=longitudes[0] + 360)
        if gaps.max() < _WORLD_GAP:
            return Bounds(
                -180.0, *((-90.0, 180.0, 90.0) if top - bottom > 90 else (bottom, 180.0, top))
            )
        left = float(longitudes[(gaps.argmax() + 1) % len(gaps)])
        right = left + 360 - float(gaps.max())
    return Bounds(left, bottom, right, top)


def round_size(size: float) -> float:
    """The nearest of 1, 2, 2.5 and 5 times a power of ten."""
    power = math.floor(math.log10(size))
    options = [float(f"{step}e{power}") for step in (1, 2, 2.5, 5, 10)]
    return min(options, key=lambda option: abs(math.log(option / size)))


def automatic_cell_size(bounds: Bounds, cells: float) -> float:
    width, height = bounds.sides
    return round_size(max(math.sqrt(width * height / cells), max(width, height) / 10_000))


class Window(NamedTuple):
    row: int
    column: int
    height: int
    width: int


@dataclass(frozen=True)
class Grid:
    left: float
    top: float
    cell_width: float
    cell_height: float
    columns: int
    rows: int
    crs: str | None

    @classmethod
    def over(cls, bounds: Bounds, cell: float, crs: str | None, snap: bool) -> Grid:
        """From the top left corner; with `snap`, that moves out to a multiple of the cell size."""
        left, _, _, top = bounds
        if not max(map(abs, bounds)) / cell < 1e15:
            raise GeoGPError(
                f"A cell size of {cell:g} is far too small. Give a larger one, or omit it."
            )
        if snap:
            left = math.floor(left / cell + _SLACK) * cell
            top = math.ceil(top / cell - _SLACK) * cell
            left, top = (float(f"{edge:.15g}") for edge in (left, top))
        columns, rows = (
            max(1, math.ceil(span / cell - _SLACK))
            for span in (bounds.right - left, top - bounds.bottom)
        )
        return cls(left, top, cell, cell, columns, rows, crs)

    @property
    def cells(self) -> int:
        return self.columns * self.rows

    @property
    def bounds(self) -> Bounds:
        bottom = self.top - self.rows * self.cell_height
        right = self.left + self.columns * self.cell_width
        return Bounds(self.left, bottom, right, self.top)

    @property
    def geotransform(self) -> tuple[float, ...]:
        return (self.left, self.cell_width, 0.0, self.top, 0.0, -self.cell_height)

    @property
    def whole(self) -> Window:
        return Window(0, 0, self.rows, self.columns)

    def thinned(self, step: int) -> Grid:
        """The grid whose centres are those of every so many cells, from the middle of the first."""
        row, column = (min(step, count) // 2 for count in (self.rows, self.columns))
        return Grid(
            self.left + (column + (1 - step) / 2) * self.cell_width,
            self.top - (row + (1 - step) / 2) * self.cell_height,
            step * self.cell_width,
            step * self.cell_height,
            len(range(column, self.columns, step)),
            len(range(row, self.rows, step)),
            self.crs,
        )

    def check_size(self, bands: int = 1, most: int = limits.MAX_CELLS) -> None:
        if self.cells * bands > most:
            advice = automatic_cell_size(self.bounds, min(most / bands / 2, 4e6))
            raise GeoGPError(
                f"The grid would have {self.columns:,} x "
                f"{self.rows:,}{f' x {bands}' * (bands > 1)} cells, and the limit is {most:,}. "
                f"Choose a larger cell size, such as {advice:g}, or a smaller extent."
            )

    def tiles(self) -> list[Window]:
        side = TILE if self.cells > 2 * TILE**2 else TILE // 4
        return [
            Window(row, column, min(side, self.rows - row), min(side, self.columns - column))
            for row in range(0, self.rows, side)
            for column in range(0, self.columns, side)
        ]

    def centres(self, window: Window) -> np.ndarray:
        """(cells, 2), row after row from the north."""
        centres = np.empty((window.height, window.width, 2))
        centres[..., 0] = (
            self.left + (window.column + 0.5 + np.arange(window.width)) * self.cell_width
        )
        centres[..., 1] = (
            self.top - (window.row + 0.5 + np.arange(window.height)) * self.cell_height
        )[:, None]
        return centres.reshape(-1, 2)


class Frame(NamedTuple):
    """For a picture: at the grid's centre, a unit of x is `scale` of the `unit` on the ground."""

    grid: Grid
    scale: float
    unit: str
