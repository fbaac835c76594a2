"""Existing rasters: their grid, their values, and their values at points."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...errors import GeoGPError
from ...geo.crs import defined, is_geographic
from ...geo.gdal_access import backend
from ...geo.grid import Grid, Window
from ...geo.space import wrapped
from ...runtime.job import checkpoint, warn
from ..files import geopackage
from ..files.address import Address
from ..files.outputs import RASTER
from .packaged import only_table
from .raster_layer import RasterLayer, ValueRange

_BLOCK, _MOST_VALUES = 1024, 6_000_000  # of one read
_VARIABLE = re.compile(r'(?:netcdf|hdf5|zarr):.{3,}:(?:[^:"]*/)?([^:/\\"]+)', re.I)


def _within(values: np.ndarray, span: ValueRange) -> np.ndarray:
    above = values >= span.low if span.has_low else values > span.low
    below = values <= span.high if span.has_high else values < span.high
    with np.errstate(over="ignore"):  # a code such as -9999.9 may be stored in single precision
        is_code = span.low == span.high and values == float(np.float32(span.low))
    return (above & below) | is_code


def _integrals(values: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Over boxes in fractions of cells. The running total is linear within a cell."""
    from scipy import ndimage  # slow to import, and only blocks need it

    level = values.mean()  # taken out, to keep the digits of the totals
    totals = np.pad((values - level).cumsum(axis=0).cumsum(axis=1), (1, 0))

    def up_to(column: np.ndarray, row: np.ndarray) -> np.ndarray:
        return ndimage.map_coordinates(totals, [row, column], order=1, mode="nearest")

    (left, top), (right, bottom) = low.T, high.T
    within = up_to(right, bottom) - up_to(left, bottom) - up_to(right, top) + up_to(left, top)
    return within + level * (high - low).prod(axis=1)


class Lookup(NamedTuple):
    """For each window that must be read: which of the points lie in it, and in which cells."""

    points: int
    windows: list[tuple[Window, np.ndarray, np.ndarray]]


class Raster:
    """Its `bands`, at first the first. Each read opens the file, so threads can share this."""

    def __init__(self, source: Any) -> None:
        if isinstance(source, (str, os.PathLike)):
            source = RasterLayer(os.fspath(source))
        if not isinstance(source, RasterLayer):
            raise GeoGPError(f"A raster must be given as a path, not as a {type(source).__name__}.")
        self.layer, self.path, address = source, source.source, Address.of(source.source)
        if address.is_geopackage and geopackage.exists(address.file):
            address = address._replace(table=address.table or only_table(address.file, RASTER))
            self.path = address.spelled(is_raster=True)
        variable = _VARIABLE.fullmatch(self.path)
        self.name, self.bands = variable[1] if variable else address.name, [1]
        try:
            self.info = backend().describe(self.path)
        except OSError as error:
            raise self._unreadable(error) from error
        if self.info.bands == 0:
            raise GeoGPError(
                f"{self.path} holds several rasters. Give each that is meant by its name in GDAL: "
                f"{', '.join(self.info.parts[:12]) or 'see gdalinfo'}."
            )
        self.crs = defined(source.crs or self.info.crs)

    def _unreadable(self, error: OSError) -> GeoGPError:
        return GeoGPError(
            f"{self.path} cannot be read as a raster ({error}). Check the path and the format."
        )

    def note_bands(self) -> None:
        if self.info.bands > 1:
            warn(f"{self.name} has {self.info.bands} bands; only the first is used.")

    def grid(self) -> Grid:
        left, width, shear_x, top, shear_y, height = self.info.geotransform
        if shear_x or shear_y or height >= 0 or width <= 0:
            raise GeoGPError(f"{self.path} is not north-up. Warp it to a north-up grid first.")
        return Grid(left, top, width, -height, self.info.columns, self.info.rows, self.crs)

    def read(self, window: Window) -> np.ndarray:
        """The first of its bands, with NaN where there is no data."""
        return self._read_all(window)[0]

    def _read_all(self, window: Window) -> np.ndarray:
        checkpoint()
        settings = {band: self.layer.no_data_of(band) for band in self.bands}
        alphas = {band: False for band in self.info.alphas if band not in self.bands}
        try:
            values = backend().read(
                self.path, window, {n: setting[1] for n, setting in settings.items()}
            )
            if alphas:  # GDAL's own mask heeds them only in bytes, and with two or four bands
                values[:, (backend().read(self.path, window, alphas) == 0).any(axis=0)] = np.nan
        except OSError as error:
            raise self._unreadable(error) from error
        for band_values, (spans, _) in zip(values, settings.values()):
            for span in spans:
                band_values[_within(band_values, span)] = np.nan
        return values

    def screened(self, values: np.ndarray) -> np.ndarray:
        """Sees the values (bands, ...) that are about to be used, and may blank some."""
        return values

    def _position(self, xy: np.ndarray) -> np.ndarray:
        """Column and row, in fractions of cells."""
        affine = np.reshape(self.info.geotransform, (2, 3))
        if is_geographic(self.crs):
            xy = np.column_stack([wrapped(xy[:, 0], affine[0] @ [1, *self._size / 2]), xy[:, 1]])
        return (xy - affine[:, 0]) @ np.linalg.inv(affine[:, 1:]).T

    @property
    def _size(self) -> np.ndarray:
        return np.array([self.info.columns, self.info.rows])

    @property
    def _side(self) -> int:
        side = _BLOCK
        while len(self.bands) * side**2 > _MOST_VALUES:
            side //= 2
        return side

    @property
    def layout(self) -> tuple:
        """Equal for rasters that can share a `lookup`."""
        return (
            self.crs,
            tuple(self.info.geotransform),
            self.info.columns,
            self.info.rows,
            self._side,
        )

    def _windows(self, first: np.ndarray, last: np.ndarray) -> Iterator[tuple[np.ndarray, Window]]:
        """For boxes of cells: groups of near ones, each with the window that holds them."""
        blocks = (first // self._side) @ [1, self.info.columns // self._side + 1]
        order = np.argsort(blocks, kind="stable")
        for members in np.split(order, np.flatnonzero(np.diff(blocks[order])) + 1):
            if len(members):
                left, top = first[members].min(axis=0).tolist()
                right, bottom = last[members].max(axis=0).tolist()
                yield members, Window(top, left, bottom - top + 1, right - left + 1)

    def lookup(self, xy: np.ndarray) -> Lookup:
        """For points in the raster's CRS."""
        position, found = self._position(xy), []
        inside = np.flatnonzero(((position >= 0) & (position <= self._size)).all(axis=1))
        cells = np.minimum(position[inside].astype(np.intp), self._size - 1)
        for members, window in self._windows(cells, cells):
            seats = (cells[members] - [window.column, window.row]) @ [1, window.width]
            found.append((window, inside[members], seats))
        return Lookup(len(xy), found)

    def sample(self, lookup: Lookup) -> np.ndarray:
        """(bands, points): the cell under each, and NaN outside."""
        values = np.full((len(self.bands), lookup.points), np.nan)
        for window, rows, seats in lookup.windows:
            for band_values, cells in zip(values, self._read_all(window)):
                band_values[rows] = cells.take(seats)
        return self.screened(values)

    def over_boxes(self, xy: np.ndarray, *edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For boxes with these centres and two edges: the mean with 0 for no data, and the share
        that has data. Each box is taken as upright, and cells count by their area in it.
        """
        centres = self._position(xy)
        half = np.hypot(*(self._position(xy + edge) - centres for edge in edges)) / 2
        low, high = (np.clip(centres + sign * half, 0, self._size) for sign in (-1, 1))
        inside = np.flatnonzero((high > low).all(axis=1))
        means = np.zeros((2, len(self.bands), len(xy)))
        first, last = low[inside].astype(np.intp), np.ceil(high[inside]).astype(np.intp) - 1
        for members, box in self._windows(first, last):
            corner, window = np.array([box.column, box.row]), self._read_all(box)
            rows, known = inside[members], np.isfinite(self.screened(window))
            for kind, bands in zip(means, (np.where(known, window, 0.0), known * 1.0)):
                for mean, values in zip(kind, bands):
                    mean[rows] = _integrals(values, low[rows] - corner, high[rows] - corner)
                    mean[rows] /= 4 * half[rows].prod(axis=1)
        return means[0], means[1]
