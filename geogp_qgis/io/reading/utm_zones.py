"""A column that gives each row's UTM zone, for a survey that straddles two."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pyproj

from ...errors import GeoGPError
from ...geo.crs import crs_name
from ...geo.layers import PointLayer, wanted_among
from ...runtime.job import warn
from .labels import text_labels

ZONE_FIELDS = (
    *(f"{grid}{gap}zone" for grid in ("utm", "mga") for gap in ("", "_", " ")),
    *("zone_utm", "zona_utm", "utm", "zone", "zona", "huso"),
)
_ZONE = re.compile(r"(?:utm|zone)? ?(\d\d?) ?(north|south|[c-hj-np-x])?", re.I)
_HALF_ZONE = 3.05  # degrees


def _zone_of(crs: str) -> tuple[int, bool] | None:
    """Its number and whether it is southern, also under a national name such as MGA."""
    system = pyproj.CRS(crs)
    system = system.source_crs if system.is_bound and system.source_crs else system
    operation = (system.sub_crs_list or [system])[0].coordinate_operation
    facts: dict[str, Any] = (
        {param.code: param.value for param in operation.params} if operation else {}
    )
    if (facts.get("8805"), facts.get("8806")) != (0.9996, 500_000) or facts["8802"] % 6 != 3:
        return None
    return round((facts["8802"] + 183) / 6), facts["8807"] > 0


def _projection(crs: str, zone: int, is_south: bool) -> Any:
    earth = pyproj.CRS(crs).get_geod()
    return pyproj.Proj(
        proj="utm", zone=zone, south=is_south, a=earth and earth.a, b=earth and earth.b
    )


def _is_south(letter: str, northings: np.ndarray, otherwise: bool) -> bool:
    """S is the south, or else the band from 32 to 40 degrees north."""
    if letter == "s":
        return otherwise or bool(np.median(northings) > 4_500_000)
    return letter < "n" or letter == "south" if letter else otherwise


def _in_zone_of_crs(
    layer: PointLayer, zones: dict[tuple[int, str], np.ndarray]
) -> np.ndarray | None:
    """None if the coordinates are in it already, as when the column only says where a row lies."""
    crs, xy = str(layer.crs), layer.coordinates.copy()
    home = _zone_of(crs) or (0, False)
    target, is_moved = _projection(crs, *home), False
    for (zone, letter), rows in zones.items():
        zoned, columns = (zone, _is_south(letter, xy[rows, 1], home[1])), xy[rows, :2].T.tolist()
        offsets = (np.array(target(*columns, inverse=True)[0]) - (6 * zone - 183) + 180) % 360 - 180
        if zoned != home and (np.median(np.abs(offsets)) > _HALF_ZONE or zoned[1] != home[1]):
            degrees = _projection(crs, *zoned)(*columns, inverse=True)
            xy[rows, :2], is_moved = np.transpose(target(*degrees)), True
    return xy if is_moved else None


def _width(xy: np.ndarray) -> float:
    return float(np.ptp(xy[np.isfinite(xy[:, 0]), 0]))


def _rezoned(layer: PointLayer, field: str) -> PointLayer:
    names, codes, _ = text_labels(layer.columns[field])
    found, zones = [_ZONE.fullmatch(name) for name in names], dict[tuple[int, str], Any]()
    if not all(match and 1 <= int(match[1]) <= 60 for match in found):
        return layer
    for code, match in enumerate(filter(None, found)):
        key, rows = (int(match[1]), (match[2] or "").lower()), (codes == code) & layer.is_placed
        zones[key] = zones.get(key, False) | rows
    zones = {key: rows for key, rows in zones.items() if rows.any()}
    is_named, listed = bool(re.search("utm|mga|huso", field, re.I)), ", ".join(sorted(names))
    numbers = {zone for zone, _ in zones}
    if layer.crs is None and is_named and len(numbers) > 1:
        raise GeoGPError(
            f"'{field}' of {layer.name} holds several UTM zones ({listed}). Give the CRS of one of "
            "them, and each row is read in its own."
        )
    home = layer.crs and _zone_of(layer.crs)
    if not home or not (is_named or home[0] in numbers):
        return layer
    moved = _in_zone_of_crs(layer, zones)
    # A plain `zone` may be one of management. Then the survey would fly apart.
    if moved is None or not (is_named or _width(moved) < _width(layer.coordinates)):
        return layer
    warn(
        f"'{field}' of {layer.name} holds the UTM zones {listed}. Each row is read in its own, and "
        f"moved to {crs_name(layer.crs)}."
    )
    return replace(layer, coordinates=moved)


def in_own_zones(layer: PointLayer) -> PointLayer:
    for field in wanted_among(layer.columns, ZONE_FIELDS):
        if (moved := _rezoned(layer, field)) is not layer:
            return moved
    return layer
