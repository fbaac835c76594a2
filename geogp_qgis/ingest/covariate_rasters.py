"""The bands of a raster as covariates: their values under points and over blocks."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from ..errors import GeoGPError
from ..geo.layers import PointLayer
from ..geo.space import Space
from ..io.files.address import Address
from ..io.reading.missing_codes import suspect_codes
from ..io.reading.numbers import is_code
from ..io.reading.raster_input import Lookup, Raster
from ..runtime.job import inform, warn

_BLOCK_TILES = 4


@dataclass(frozen=True, eq=False)
class Spots:
    """Where covariates are wanted. Fields come from `layer`, and rasters are averaged over any
    `block`. Rasters on one grid share their `lookups`.
    """

    xy: np.ndarray
    crs: str | None
    layer: PointLayer | None = None
    block: float | tuple[float, ...] | None = None
    lookups: dict[tuple, Lookup] = field(default_factory=dict)

    def layer_for(self, name: str) -> PointLayer:
        if self.layer is None:
            raise GeoGPError(
                f"The covariate '{name}' is a field, but a map needs its value in every cell. Give "
                "a raster."
            )
        return self.layer


class RasterCovariate(Raster):
    """The option `missing` applies to its cells, and other codes for no data are named."""

    def __init__(
        self,
        source: Any,
        space: Space,
        missing: tuple[float, ...],
        first_band: bool = False,
        are_classes: bool = False,
    ) -> None:
        super().__init__(source)
        self.space, self.missing, self._are_classes = space, missing, are_classes
        self._sampled: dict[str, np.ndarray] = {}
        if first_band:
            self.note_bands()
        else:
            self.bands = [
                n for n in range(1, self.info.bands + 1) if n not in self.info.alphas
            ] or [1]
        self.names = [self.name]
        if len(self.bands) > 1:
            titles = self.info.titles
            self.names = [f"{self.name} {titles[n - 1] or f'band {n}'}" for n in self.bands]
            inform(f"Each of the {len(self.bands)} bands of {self.name} is a covariate.")
        space.note_crs(self.name, self.crs)

    def apart(self) -> list[RasterCovariate]:
        """One for each band."""
        each = [copy.copy(self) for _ in self.bands]
        for covariate, band, name in zip(each, self.bands, self.names):
            covariate.bands, covariate.names = [band], [name]
        return each

    def identity(self) -> Any:
        file = Address.of(self.path).file
        return self.layer, self.bands, file.exists() and file.stat().st_mtime_ns

    def screened(self, values: np.ndarray) -> np.ndarray:
        for name, band in zip(self.names, values):
            self._screen(name, band)
        return values

    def _screen(self, name: str, values: np.ndarray) -> None:
        if self.missing and (is_missing := is_code(values, self.missing)).any():
            inform(f"Cells of {name} that hold a missing-value code count as no data.")
            values[is_missing] = np.nan
        # A tile may hold nothing but the code, so the first values, the samples', are kept too.
        sampled = self._sampled.get(name, np.empty(0))
        for code in suspect_codes(np.append(values, sampled), only_usual=self._are_classes):
            warn(
                f"The raster {name} holds {code:.8g}, far from its other values, and does not "
                "declare it as no data. It is used as a value, which may spoil the map; if it "
                f"means no data, set the option missing to {code:.8g}."
            )
        if not len(sampled):
            known = values[np.isfinite(values)]
            self._sampled[name] = known[:: 1 + len(known) // 1000]

    def at(self, spots: Spots) -> np.ndarray:
        """(n, bands)"""
        xy, crs = spots.xy, spots.crs
        if spots.block:
            return block_means([self], spots)
        if self.layout not in spots.lookups:
            spots.lookups[self.layout] = self.lookup(self.space.convert(xy, crs, self.crs))
        return self.sample(spots.lookups[self.layout]).T

    def block_sums(self, centres: np.ndarray, sides: np.ndarray) -> np.ndarray:
        """(2, bands, n): for each block, the sums of its parts' means and filled shares.

        The parts are nearly upright boxes in the raster's CRS too.
        """
        total, share = np.zeros(len(centres)), np.zeros(len(centres))
        in_raster = partial(self.space.unproject, crs=self.crs)
        origin = in_raster(centres)
        edges = [in_raster(centres + step) - origin for step in np.diag(sides / _BLOCK_TILES)]
        for east, north in product(np.arange(_BLOCK_TILES) - (_BLOCK_TILES - 1) / 2, repeat=2):
            sums, filled = self.over_boxes(origin + east * edges[0] + north * edges[1], *edges)
            total, share = total + sums, share + filled
        return np.array([total, share])


def block_means(tiles: Sequence[RasterCovariate], spots: Spots) -> np.ndarray:
    """(n, bands), with NaN where less than half of a block has values."""
    centres, sides = tiles[0].space.project(spots.xy, spots.crs), np.resize(spots.block or 0.0, 2)
    total, share = np.sum([tile.block_sums(centres, sides) for tile in tiles], axis=0)
    return (total / np.where(share >= _BLOCK_TILES**2 / 2, share, np.nan)).T
