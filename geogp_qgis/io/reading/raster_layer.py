"""A raster input with the settings that a GIS has laid over its file."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple


class ValueRange(NamedTuple):
    low: float
    high: float
    has_low: bool = True
    has_high: bool = True


@dataclass(frozen=True)
class RasterLayer:
    """A raster file as a GIS is set to show it: perhaps in another CRS, or with other no-data.

    `nodata` is in the scaled values. Without `own_nodata`, the file's no-data value is a value.
    Those two are the first band's, and `later_bands` has them for the others.
    """

    source: str
    crs: str | None = None
    nodata: tuple[ValueRange, ...] = ()
    own_nodata: bool = True
    later_bands: tuple[tuple[tuple[ValueRange, ...], bool], ...] = ()

    def no_data_of(self, band: int) -> tuple[tuple[ValueRange, ...], bool]:
        known = ((self.nodata, self.own_nodata), *self.later_bands)
        return known[band - 1] if band <= len(known) else ((), True)
