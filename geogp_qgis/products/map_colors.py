"""The colour scales of a map's rasters."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ..errors import GeoGPError
from ..ingest.cells import Cells
from ..io.styles import raster_styles
from ..io.styles.raster_styles import ColorScale
from ..io.writing.tile_store import TileStore
from ..options import Options
from ..runtime import limits
from .summaries import IN_THE_VALUES_UNITS


def check_breaks(options: Options) -> None:
    if (np.diff(options.breaks) <= 0).any():
        raise GeoGPError("Each break must be above the one before it. Give them in rising order.")
    if len(options.breaks) >= limits.MAX_ZONES:
        raise GeoGPError(f"There are too many breaks. Give under {limits.MAX_ZONES}.")


def supported_parts(
    previews: Mapping[str, np.ndarray], outside: np.ndarray
) -> dict[str, np.ndarray]:
    """The values of the supported cells, or of all if there are none."""
    chosen = outside == 0 if (outside == 0).any() else np.isfinite(previews["mean"])
    return {name: image[chosen].astype(float) for name, image in previews.items()}


def shared_scale(parts: Mapping[str, np.ndarray], sampled: np.ndarray) -> ColorScale:
    """One serves the mean and its bounds, so that they can be compared by eye.

    It stays within the usual `sampled` values, which a map may pass at the edge of the survey.
    """
    scale = ColorScale.covering([parts["mean"]], raster_styles.VALUES)
    usual = ColorScale.covering([sampled], raster_styles.VALUES)
    low, high = max(scale.low, usual.low), min(scale.high, usual.high)
    ends = [low, high] if low < high else [scale.low, scale.high]
    # It takes in the usual bounds too, which on noisy ground lie beyond all the means.
    ends += [np.median(parts[n]) for n in parts.keys() & {"lower", "upper"} if len(parts[n])]
    return scale._replace(low=float(min(ends)), high=float(max(ends)))


def color_scales(
    store: TileStore, previews: Mapping[str, np.ndarray], outside: np.ndarray, cells: Cells
) -> dict[str, ColorScale]:
    data, options = cells.data, cells.options
    parts = supported_parts(previews, outside)
    compass, scales = ColorScale(0.0, 360.0, raster_styles.COMPASS), {}
    shared = compass if data.is_circular else shared_scale(parts, data.values)
    for name in previews:
        if name == "exceedance":
            scale = ColorScale(0.0, 1.0, raster_styles.PROBABILITY)
        elif name in IN_THE_VALUES_UNITS:
            scale = shared._replace(threshold=options.threshold, breaks=options.breaks)
        else:
            scale = ColorScale.covering([parts[name]], raster_styles.SPREAD)
        least, most = store.extremes(name)
        unit = data.value_unit * (name in (*IN_THE_VALUES_UNITS, "sd"))
        scales[name] = scale._replace(least=least, most=most, unit=unit)
    return scales
