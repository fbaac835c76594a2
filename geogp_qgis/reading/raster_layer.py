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
    """

    source: str
    crs: str | None = None
    nodata: tuple[ValueRange, ...] = ()
    own_nodata: bool = True
