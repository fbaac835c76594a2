"""Rasters that lie side by side, as one covariate."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import GeoGPError
from ..geo.crs import same_crs
from ..runtime.job import warn
from .covariate_rasters import RasterCovariate, Spots, block_means

_MOST_OVERLAP = 0.25  # of the smaller, since tiles often have a margin


class Mosaic:
    """Where tiles overlap, the first by name that has a value gives it."""

    def __init__(self, tiles: Sequence[RasterCovariate]) -> None:
        self._tiles = sorted(tiles, key=lambda tile: tile.name)
        first, name = self._tiles[0], "+".join(tile.name for tile in self._tiles[:3])
        name += "+..." * (len(tiles) > 3)
        self.names = [band.replace(first.name, name, 1) for band in first.names]

    def apart(self) -> list[Mosaic]:
        return [Mosaic(band) for band in zip(*(tile.apart() for tile in self._tiles))]

    def identity(self) -> Any:
        return [tile.identity() for tile in self._tiles]

    def at(self, spots: Spots) -> np.ndarray:
        if spots.block:
            return block_means(self._tiles, spots)
        values = self._tiles[0].at(spots)
        for tile in self._tiles[1:]:
            values = np.where(np.isnan(values), tile.at(spots), values)
        return values


def _box(raster: RasterCovariate) -> np.ndarray:
    corners = [
        [1, 1, 1, 1],
        [0, 0, raster.info.columns, raster.info.columns],
        [0, raster.info.rows] * 2,
    ]
    xy = np.reshape(raster.info.geotransform, (2, 3)) @ corners
    return np.array([xy.min(axis=1), xy.max(axis=1)])


def _lie_apart(first: RasterCovariate, second: RasterCovariate) -> bool:
    boxes = np.array([_box(first), _box(second)])
    shared = (boxes[:, 1].min(axis=0) - boxes[:, 0].max(axis=0)).clip(0).prod()
    smaller = np.diff(boxes, axis=1).prod(axis=2).min()
    return same_crs(first.crs, second.crs) and bool(shared <= _MOST_OVERLAP * smaller)


def _cell(raster: RasterCovariate) -> float:
    return abs(raster.info.geotransform[1])


def with_tiles_joined(covariates: list[Any]) -> list[Any]:
    """The mosaic takes the place of its first tile."""
    rasters = [covariate for covariate in covariates if isinstance(covariate, RasterCovariate)]
    apart = [pair for pair in itertools.combinations(rasters, 2) if _lie_apart(*pair)]
    tiles = [raster for raster in rasters if any(raster in pair for pair in apart)]
    if not tiles:
        return covariates
    listed = ", ".join(tile.name for tile in tiles[:8]) + ", ..." * (len(tiles) > 8)
    is_one = 2 * len(apart) == len(tiles) * (len(tiles) - 1) and all(
        len(tile.bands) == len(tiles[0].bands) and np.isclose(_cell(tile), _cell(tiles[0]), 0.01)
        for tile in tiles
    )
    if not is_one:
        raise GeoGPError(
            f"The rasters {listed} lie side by side, but are not the tiles of one covariate. Make "
            "a mosaic for each covariate, as with Build Virtual Raster or gdalbuildvrt."
        )
    warn(f"The rasters {listed} lie side by side, and are taken as the tiles of one covariate.")
    return [
        Mosaic(tiles) if covariate is tiles[0] else covariate
        for covariate in covariates
        if covariate not in tiles[1:]
    ]
