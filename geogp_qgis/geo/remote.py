"""Places that lie far from a survey: which are faults, and which are part of it.

A second cluster or a background well is far too. So a place counts as a stray only if a usual slip
would bring it back, or if it is alone at a distance that no survey would span.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..engines.places import number_places
from .space import wrapped

_EXAMINED_PLACES = 5000
_FEWEST_IN_CORE = 4
# Gaps, in diagonals of the survey, beyond which a place is a stray: at zero, with a slip that
# explains it, with one coordinate still right, and with nothing to explain it.
_ZERO_GAP, _SLIP_GAP, _DIGIT_GAP, _ANY_GAP = 0.25, 1.0, 15.0, 30.0
# Without a CRS the origin may be a place, and a mirror image part of the design.
_LOCAL_GAP = 3.0
# Far places are a survey of their own if they are this many, and this share.
_FEWEST_SCATTERED, _SCATTERED_SHARE = 5, 0.05
_MOST_SLIPS = 0.2
_SLIPS = {
    "a sign may be lost": ([0, 1], [[-1, 1], [1, -1], [-1, -1]]),
    "x and y may be swapped": ([1, 0], [[1, 1]]),
}
NO_FIX, OFF_GLOBE = "the position may be missing", "it is not on the globe"


class Remote(NamedTuple):
    """`rows` are the strays, each with what may be wrong, if anything shows it."""

    rows: np.ndarray
    causes: list[str]


class _Box:
    """The bounds of the survey so far, in which degrees are about equally long both ways."""

    def __init__(self, core: np.ndarray, centre: np.ndarray, in_degrees: bool) -> None:
        self.centre, self.in_degrees = centre, in_degrees
        self.low, self.high = np.full(2, np.inf), np.full(2, -np.inf)
        self.add(core)

    def flat(self, xy: np.ndarray) -> np.ndarray:
        offsets = xy - self.centre
        if self.in_degrees:
            offsets[:, 0] = wrapped(offsets[:, 0]) * max(np.cos(np.radians(self.centre[1])), 0.1)
        return offsets

    def add(self, xy: np.ndarray) -> None:
        flat = self.flat(xy)
        self.low = np.minimum(self.low, flat.min(axis=0))
        self.high = np.maximum(self.high, flat.max(axis=0))
        self.size = float(np.hypot(*(self.high - self.low)))

    def beyond(self, xy: np.ndarray) -> np.ndarray:
        """How far outside along each axis, in diagonals."""
        flat = self.flat(xy)
        return np.maximum(np.maximum(self.low - flat, flat - self.high), 0) / self.size

    def gaps(self, xy: np.ndarray) -> np.ndarray:
        return np.hypot(*self.beyond(xy).T)


def _distinct(xy: np.ndarray) -> np.ndarray:
    return xy[np.unique(number_places(xy), return_index=True)[1]]


def _core(places: np.ndarray, in_degrees: bool) -> _Box:
    """The half of the places that lie nearest to their middle, and those that follow on."""
    centre = np.sort(places, axis=0)[len(places) // 2]
    order = np.argsort(np.hypot(*_Box(places, centre, in_degrees).flat(places).T))
    return _Box(places[order[: max(_FEWEST_IN_CORE, len(places) // 2 + 1)]], centre, in_degrees)


def _causes(places: np.ndarray, box: _Box) -> np.ndarray:
    causes, is_level = np.full(len(places), "", dtype=object), box.beyond(places) < 0.1
    for cause, (order, signs) in _SLIPS.items():
        for sign in signs:
            causes[box.gaps(places[:, order] * sign) < 0.1] = cause
    is_null = (np.abs(places) <= 0.01 * np.abs(box.centre)).all(axis=1)
    is_half_null = ((places == 0) & is_level[:, ::-1] & ~is_level).any(axis=1)
    causes[is_null | is_half_null | (places[:, 0] == places[:, 1])] = NO_FIX
    return causes


def _company(flat: np.ndarray, reach: np.ndarray, others: int) -> np.ndarray:
    """Whether that many others of these places lie within reach of each."""
    if len(flat) <= others:
        return np.zeros(len(flat), dtype=bool)
    return cKDTree(flat).query(flat, others + 1)[0][:, -1] <= reach


def _belong(places: np.ndarray, box: _Box, total: int, has_crs: bool) -> np.ndarray:
    gaps, causes, flat = box.gaps(places), _causes(places, box), box.flat(places)
    is_slip, is_level = causes != "", (box.beyond(places) < 0.1).any(axis=1)
    limits = np.where(is_slip, _SLIP_GAP, np.where(is_level, _DIGIT_GAP, _ANY_GAP))
    limits[(places == 0).all(axis=1)] = _ZERO_GAP
    belong = gaps <= (limits if has_crs else np.maximum(limits, _LOCAL_GAP))
    if belong.any():
        return belong
    reach = np.maximum(3.0, 0.1 * gaps) * box.size
    in_cluster = _company(flat, reach, 2)
    belong = in_cluster & (~is_slip | (not has_crs or is_slip.sum() > _MOST_SLIPS * total))
    belong &= causes != NO_FIX if has_crs else True
    free = np.flatnonzero(~is_slip & ~is_level)
    belong[free] |= _company(flat[free], reach[free], 1)
    if len(free) >= max(_FEWEST_SCATTERED, _SCATTERED_SHARE * total):
        belong[free[np.argmin(gaps[free])]] = True
    return belong


def _grow(box: _Box, places: np.ndarray, total: int, has_crs: bool) -> None:
    """Takes in the places that belong, which may bring others within reach."""
    places = places[box.gaps(places) > 0]
    while len(places) and (belong := _belong(places, box, total, has_crs)).any():
        box.add(places[belong])
        places = places[~belong]


def find_remote(xy: np.ndarray, has_crs: bool, in_degrees: bool) -> Remote:
    """`xy` are finite. Most of them are taken to be right."""
    with np.errstate(all="ignore"):
        is_off = (np.abs(xy) > [720, 90 + 1e-9]).any(axis=1) & in_degrees
        if is_off.mean() > _MOST_SLIPS:  # the CRS is wrong, or the columns are
            return Remote(np.empty(0, dtype=int), [])
        some = xy[~is_off] if is_off.any() else xy
        if is_thinned := len(some) > _EXAMINED_PLACES:
            some = some[np.random.default_rng(0).integers(len(some), size=_EXAMINED_PLACES)]
        places, is_stray = _distinct(some), is_off.copy()
        causes = np.full(len(xy), OFF_GLOBE, dtype=object)
        if len(places) > _FEWEST_IN_CORE and (box := _core(places, in_degrees)).size > 0:
            _grow(box, places, len(places), has_crs)
            outside = np.flatnonzero((box.gaps(xy) > 0) & ~is_off)
            if is_thinned and len(outside):
                _grow(box, _distinct(xy[outside]), len(xy), has_crs)
            is_stray[outside[box.gaps(xy[outside]) > 0]] = True
            found = _causes(xy[is_stray], box)
            causes[is_stray] = np.where(is_off[is_stray] & (found == ""), OFF_GLOBE, found)
    return Remote(np.flatnonzero(is_stray), causes[is_stray].tolist())
