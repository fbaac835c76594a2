"""Downhole surveys, checked, as a trace for each hole."""

from __future__ import annotations

import numpy as np

from ..errors import GeoGPError
from ..runtime.job import inform
from .columns import is_inclination
from .desurvey import Trace, directions, turns
from .tables import Collars, HoleTable

_CLEAR_MAJORITY = 0.75  # of the holes that are not flat
_SHARP_TURN, _REVERSAL = np.radians([30, 179])
_DOWN = np.array([[0.0, 0.0, -1.0]])
_WORDS = {
    "negative-down": "negative downward",
    "positive-down": "positive downward",
    "from-vertical": "measured from the vertical, with 0 straight down",
}


def _convention(table: HoleTable, dips: np.ndarray) -> str:
    """Most holes go down."""
    name, is_steep = table.columns["dip"], (np.abs(dips) > 0) & (np.abs(dips) <= 90)
    plus, minus = (len(set(table.holes[is_steep & (sign * dips > 0)])) for sign in (1, -1))
    if is_inclination(name) and not minus:
        doubt = "may be measured from the vertical, or down from the horizontal"
    elif max(plus, minus) < _CLEAR_MAJORITY * (plus + minus):
        doubt = f"is positive in {plus} holes and negative in {minus}, so either sign may be down"
    else:
        return "positive-down" if plus > minus else "negative-down"
    raise GeoGPError(
        f"'{name}' in {table.name} {doubt}. Set the option dip_convention: {', '.join(_WORDS)}."
    )


def _tangents(table: HoleTable) -> np.ndarray:
    """NaN where the angles are missing or impossible. A vertical station needs no azimuth."""
    azimuths, dips = table.numbers("azimuth"), table.numbers("dip")
    given = table.options.dip_convention
    convention = _convention(table, dips) if given == "auto" else given
    inform(
        f"Dips are {_WORDS[convention]}{', as most holes go down' * (given == 'auto')}. Azimuths "
        "are clockwise from the grid's north."
    )
    dips = {"negative-down": -dips, "positive-down": dips, "from-vertical": 90 - dips}[convention]
    azimuths = np.where(np.abs(dips) == 90, 0.0, azimuths)
    is_usable = (np.abs(dips) <= 90) & (np.abs(azimuths) <= 360)
    tangents = np.where(is_usable[:, None], directions(azimuths, dips), np.nan)
    if given == "auto":
        table.flag(np.flatnonzero(tangents[:, 2] > 0), "upward station")
    return tangents


def _trace(
    table: HoleTable, rows: np.ndarray, depths: np.ndarray, tangents: np.ndarray, end: float
) -> Trace:
    table.flag(rows[1:][np.diff(depths[rows]) < 0][:1], "stations out of order")
    rows = rows[np.argsort(depths[rows], kind="stable")]
    is_again = np.append(False, np.diff(depths[rows]) == 0)
    is_same = np.append(False, turns(tangents[rows]) == 0)
    table.flag(rows[is_again & is_same], "duplicate")
    table.flag(rows[is_again & ~is_same], "two stations at one depth")
    rows = rows[~is_again]
    table.flag(rows[:1][depths[rows[:1]] > 0], "no station at the collar", depths[rows[:1]])
    # The first station past the last assay is usual; one far past it stands for "to the end".
    beyond = rows[(depths[rows] > 2 * end) & (end > 0)]
    table.flag(beyond, "station beyond the hole's end", depths[beyond])
    angles = turns(tangents[rows])
    for row in rows[1:][angles > _REVERSAL]:
        raise GeoGPError(
            f"In row {table.rows[row]} of {table.name}, the hole '{table.holes[row]}' turns right "
            "round. Check the sign of its dip."
        )
    is_sharp = angles > _SHARP_TURN
    table.flag(
        rows[1:][is_sharp], "sharp turn", [f"{a:.0f}°" for a in np.degrees(angles[is_sharp])]
    )
    return Trace(depths[rows], tangents[rows])


def traces(survey: HoleTable | None, collars: Collars, ends: np.ndarray) -> list[Trace]:
    """A hole with no survey runs straight: as its collar's row says, or else down."""
    found, table = {}, collars.table
    if survey:
        depths, tangents = survey.numbers("depth"), _tangents(survey)
        usable = (depths >= 0) & np.isfinite(tangents[:, 0])
        survey.flag(np.flatnonzero(~usable & (survey.holes != "")), "unusable station")
        for hole, rows in survey.by_hole(collars, usable):
            found[hole] = _trace(survey, rows, depths, tangents, ends[hole])
    others = [hole for hole in range(len(ends)) if hole not in found]
    if has_angles := bool(others) and table.has("dip"):
        if not table.has("azimuth"):
            raise GeoGPError(f"{table.name} has dips, and no azimuths. Add a column 'azimuth'.")
        tangents = _tangents(table)[collars.rows]
        aimed = [hole for hole in others if np.isfinite(tangents[hole, 0])]
        found.update({hole: Trace(np.zeros(1), tangents[[hole]]) for hole in aimed})
    if survey or has_angles:
        table.flag([collars.rows[hole] for hole in others if hole not in found], "no survey")
    else:
        table.options.refuse(["dip_convention"], "without dips", "give a survey")
        inform("There is no survey, so the holes are vertical, with depths below their collars.")
    return [found.get(hole) or Trace(np.zeros(1), _DOWN) for hole in range(len(ends))]
