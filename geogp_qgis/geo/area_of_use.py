"""Whether points lie where their CRS is meant to be used, or would if a slip were mended."""

from __future__ import annotations

from contextlib import suppress
from typing import Any, Callable

import numpy as np
import pyproj

from ..runtime.job import warn

_KM_PER_DEGREE = 111.2
# A zone is often stretched over a whole country, so only a fitting swap makes less suspect.
_FAR_KM, _SUSPECT_KM = 500.0, 50.0


def _area(crs: pyproj.CRS) -> Any:
    """Older WKT leaves it out, but may give the CRS's code, or at least its name."""
    if crs.area_of_use or crs.name == "unknown":
        return crs.area_of_use
    identifier = crs.to_json_dict().get("id")
    code = (
        (identifier["authority"], identifier["code"])
        if identifier
        else crs.to_authority(min_confidence=25)
    )
    with suppress(pyproj.exceptions.CRSError):
        known = pyproj.CRS.from_authority(*code) if code else crs
        if identifier or known.name == crs.name or known.equals(crs, ignore_axis_order=True):
            return known.area_of_use
    return None


def _distance(degrees: np.ndarray, area: Any) -> float:
    """Of the median point from the area, roughly, in km."""
    width = (area.east - area.west) % 360 or 360
    longitude, latitude = degrees.T
    east = np.abs((longitude - area.west - width / 2 + 180) % 360 - 180) - width / 2
    north = np.maximum(area.south - latitude, latitude - area.north)
    with np.errstate(invalid="ignore"):
        gaps = np.hypot(np.maximum(east, 0) * np.cos(np.radians(latitude)), np.maximum(north, 0))
    return _KM_PER_DEGREE * float(np.median(np.where(np.isnan(gaps), 180.0, gaps)))


def mending(crs: pyproj.CRS, xy: np.ndarray, degrees: Callable[[np.ndarray], np.ndarray]) -> str:
    """Advice, if a usual slip has put the points outside the area. `degrees` are from Greenwich."""
    area = _area(crs)
    trials = {
        "Swapped, they would fit: exchange x and y.": xy[:, ::-1],
        "With the other sign of x, they would fit.": xy * [-1, 1],
        "With the other sign of y, they would fit.": xy * [1, -1],
        "With the other signs, they would fit.": -xy,
        "Swapped and with the other signs, they would fit.": -xy[:, ::-1],
    }
    fitting = (
        text for text, trial in trials.items() if _distance(degrees(trial), area) <= _SUSPECT_KM
    )
    return next(fitting, "") if area else ""


def check_area(
    crs: pyproj.CRS, xy: np.ndarray, degrees: Callable[[np.ndarray], np.ndarray]
) -> None:
    area = _area(crs)
    distance = _distance(degrees(xy), area) if area else 0.0
    advice = mending(crs, xy, degrees) if distance > _SUSPECT_KM else ""
    if distance > _FAR_KM or advice.startswith("Swapped,"):
        longitude, latitude = np.median(degrees(xy), axis=0)
        warn(
            f"The samples lie about {float(f'{distance:.2g}'):,.0f} km outside the area of "
            f"{crs.name}, at longitude {longitude:.1f} and latitude {latitude:.1f}, and are mapped "
            f"there. {advice or 'Check the CRS, and its unit.'}"
        )
