"""Existing rasters: their grid, their values, and their values at points."""

from __future__ import annotations

import os
from typing import Any

import numpy as np

from ..errors import GeoGPError
from ..files import geopackage
from ..files.address import Address
from ..files.outputs import RASTER
from ..runtime import checkpoint, warn
from .crs import defined, is_geographic
from .gdal_access import backend
from .grid import Grid, Window
from .packaged import only_table
from .raster_layer import RasterLayer, ValueRange
from .space import wrapped

_BLOCK = 1024


def _within(values: np.ndarray, span: ValueRange) -> np.ndarray:
    above = values >= span.low if span.has_low else values > span.low
    below = values <= span.high if span.has_high else values < span.high
    with np.errstate(over="ignore"):  # a code such as -9999.9 may be stored in single precision
        is_code = span.low == span.high and values == float(np.float32(span.low))
    return (above & below) | is_code


class Raster:
    """The first band. The file is opened for each read, so threads can share this object."""

    def __init__(self, source: Any) -> None:
        if isinstance(source, (str, os.PathLike)):
            source = RasterLayer(os.fspath(source))
        if not isinstance(source, RasterLayer):
            raise GeoGPError(f"A raster must be given as a path, not as a {type(source).__name__}.")
        self.layer, self.path, address = source, source.source, Address.of(source.source)
        if address.is_geopackage and geopackage.exists(address.file):
            address = address._replace(table=address.table or only_table(address.file, RASTER))
            self.path = address.spelled(is_raster=True)
        self.name = address.name
        try:
            self.info = backend().describe(self.path)
        except OSError as error:
            raise self._unreadable(error) from error
        if self.info.bands == 0:
            raise GeoGPError(
                f"{self.path} holds several rasters. Name one as GDAL does, for example "
                "GPKG:FILE:TABLE, or export it."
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
        """NaN where there is no data."""
        try:
            values = backend().read(self.path, window, self.layer.own_nodata)
        except OSError as error:
            raise self._unreadable(error) from error
        for span in self.layer.nodata:
            values[_within(values, span)] = np.nan
        return values

    def sample(self, xy: np.ndarray) -> np.ndarray:
        """The value of the cell under each point, given in the raster's CRS; NaN outside."""
        affine = np.reshape(self.info.geotransform, (2, 3))
        size = np.array([self.info.columns, self.info.rows])
        if is_geographic(self.crs):
            xy = np.column_stack([wrapped(xy[:, 0], affine[0] @ [1, *size / 2]), xy[:, 1]])
        position = (xy - affine[:, 0]) @ np.linalg.inv(affine[:, 1:]).T
        inside = np.flatnonzero(((position >= 0) & (position <= size)).all(axis=1))
        cells = np.minimum(position[inside].astype(np.intp), size - 1)
        blocks = (cells // _BLOCK) @ [1, size[0] // _BLOCK + 1]
        order, values = np.argsort(blocks, kind="stable"), np.full(len(xy), np.nan)
        for members in (
            np.split(order, np.flatnonzero(np.diff(blocks[order])) + 1) if len(order) else ()
        ):
            checkpoint()
            corner = cells[members].min(axis=0)
            column, row = (cells[members] - corner).T
            window = Window(
                int(corner[1]), int(corner[0]), int(row.max()) + 1, int(column.max()) + 1
            )
            values[inside[members]] = self.read(window)[row, column]
        return values
