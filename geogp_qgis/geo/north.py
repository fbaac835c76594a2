"""Where true north is on a map."""

from __future__ import annotations

import numpy as np
import pyproj

from .crs import is_on_earth
from .datum_shifts import route
from .grid import Grid


def north_on(grid: Grid) -> float | None:
    """At its centre, in degrees clockwise from up. None off the globe, and round a pole."""
    if not is_on_earth(grid.crs):
        return None
    crs, (left, bottom, right, top) = pyproj.CRS(grid.crs), grid.bounds
    x, y, step = (left + right) / 2, (bottom + top) / 2, 1e-3 * (top - bottom)
    places = [x, x + step, x, *[left, right] * 2], [y, y, y + step, bottom, bottom, top, top]
    latitudes = np.array(route(crs, crs.geodetic_crs)(*places)[1])
    if not np.isfinite(latitudes[:3]).all():
        return None
    # Round a pole, the latitude is at its extreme within the map.
    corners = np.abs(latitudes[3:][np.isfinite(latitudes[3:])])
    if abs(latitudes[0]) > 80 and (corners < abs(latitudes[0])).all():
        return None
    return float(np.degrees(np.arctan2(*(latitudes[1:3] - latitudes[0]))))
