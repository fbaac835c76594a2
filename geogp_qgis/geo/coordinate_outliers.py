"""Places that lie far from a survey: which are faults, and which are part of it.

A second cluster or a background well is far too. So a place counts as a coordinate outlier only if
a usual slip would bring it back, or if it is alone at a distance that no survey would span.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..engines.places import number_places
from .space import wrapped

_EXAMINED_PLACES = 5000
_FEWEST_IN_CORE = 4
# Gaps, in diagonals of the survey, beyond which a place is a coordinate outlier: at zero, with a
# slip that explains it, with one coordinate still right, and with nothing to explain it.
_ZERO_GAP, _SLIP_GAP, _DIGIT_GAP, _ANY_GAP = 0.25, 1.0, 15.0, 30.0
# Beside a large survey, a wrong digit shows sooner: no background well is this far away.
_DIGIT_METRES = 100_000.0
# Without a CRS the origin may be a place, and a mirror image part of the design.
_LOCAL_GAP = 3.0
# Far places are a survey of their own if they are this many, and this share.
_FEWEST_SCATTERED, _SCATTERED_SHARE = 5, 0.05
_MOST_SLIPS = 0.2
_SLIPS = {
    "a sign may be lost": ([0, 1], [[-1, 1], [1, -1], [-1, -1]]),
    "x and y may be swapped": ([1, 0], [[1, 1]]),
}
_NO_FIX, _OFF_GLOBE = "the position may be missing", "it is not on the globe"


class CoordinateOutliers(NamedTuple):
    """`rows` are the coordinate outliers, each with what may be wrong, if anything shows it.

    The others stay. `outposts` are rows that lie far out, if they are few, and `suspicion` is a
    slip that would explain a whole cluster.
    """

    rows: np.ndarray
    causes: list[str]
    outposts: np.ndarray
    suspicion: str = ""


class _Box:
    """The bounds of the survey so far, in which degrees are about equally long both ways."""

    def __init__(self, core: np.ndarray, centre: np.ndarray, in_degrees: bool) -> None:
        self.centre, self.in_degrees = centre, in_degrees
        self.low, self.high = np.full(2, np.inf), np.full(2, -np.inf)
        self.outposts, self.suspicion = np.empty((0, 2)), ""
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

    def excludes(self, xy: np.ndarray) -> np.ndarray:
        (x, y), (left, bottom), (right, top) = self.flat(xy).T, self.low, self.high
        return (x < left) | (x > right) | (y < bottom) | (y > top)

    def gaps(self, xy: np.ndarray) -> np.ndarray:
        return np.hypot(*self.beyond(xy).T)


def _distinct(xy: np.ndarray) -> np.ndarray:
    return xy[np.unique(number_places(xy), return_index=True)[1]]


def _core(places: np.ndarray, in_degrees: bool) -> _Box:
    """The half of the places that lie nearest to their middle."""
    centre = np.sort(places, axis=0)[len(places) // 2]
    order = np.argsort(np.hypot(*_Box(places, centre, in_degrees).flat(places).T))
    return _Box(places[order[: max(_FEWEST_IN_CORE, (len(places) + 1) // 2)]], centre, in_degrees)


def _causes(places: np.ndarray, box: _Box) -> np.ndarray:
    causes, is_level = np.full(len(places), "", dtype=object), box.beyond(places) < 0.1
    for cause, (order, signs) in _SLIPS.items():
        for sign in signs:
            causes[box.gaps(places[:, order] * sign) < 0.1] = cause
    is_null = (np.abs(places) <= 0.01 * np.abs(box.centre)).all(axis=1)
    is_half_null = ((places == 0) & is_level[:, ::-1] & ~is_level).any(axis=1)
    is_code = (places[:, 0] == places[:, 1]) & (np.ptp(box.centre) > _LOCAL_GAP * box.size)
    causes[is_null | is_half_null | is_code] = _NO_FIX
    return causes


def _company(flat: np.ndarray, reach: np.ndarray, others: int) -> np.ndarray:
    """Whether that many others of these places lie within reach of each."""
    if len(flat) <= others:
        return np.zeros(len(flat), dtype=bool)
    return cKDTree(flat).query(flat, others + 1)[0][:, -1] <= reach


def _belong(places: np.ndarray, box: _Box, total: int, metres: float | None) -> np.ndarray:
    has_crs = metres is not None
    gaps, causes, flat = box.gaps(places), _causes(places, box), box.flat(places)
    is_slip, is_level = causes != "", (box.beyond(places) < 0.1).any(axis=1)
    digit_gap = (
        np.clip(_DIGIT_METRES / (box.size * metres), _LOCAL_GAP, _DIGIT_GAP)
        if metres
        else _DIGIT_GAP
    )
    limits = np.where(is_slip, _SLIP_GAP, np.where(is_level, digit_gap, _ANY_GAP))
    limits[(places == 0).all(axis=1)] = _ZERO_GAP
    belong = gaps <= (limits if has_crs else np.maximum(limits, _LOCAL_GAP))
    if belong.any():
        return belong
    reach = np.maximum(3.0, 0.1 * gaps) * box.size
    in_cluster = _company(flat, reach, 2)
    belong = in_cluster & (~is_slip | (not has_crs or is_slip.sum() > _MOST_SLIPS * total))
    belong &= causes != _NO_FIX if has_crs else True
    free = np.flatnonzero(~is_slip & ~is_level)
    belong[free] |= _company(flat[free], reach[free], 1)
    if len(free) >= max(_FEWEST_SCATTERED, _SCATTERED_SHARE * total):
        belong[free[np.argmin(gaps[free])]] = True
    return belong


def _grow(box: _Box, places: np.ndarray, total: int, metres: float | None) -> None:
    """Takes in the places that belong, which may bring others within reach."""
    places = places[box.excludes(places)]
    while len(places) and (belong := _belong(places, box, total, metres)).any():
        joining = places[belong]
        far = joining[box.gaps(joining) > _LOCAL_GAP]
        box.outposts = np.vstack([box.outposts, far])
        if metres and len(far) and all(causes := _causes(far, box)):
            box.suspicion = causes[0]
        box.add(joining)
        places = places[~belong]


def find_coordinate_outliers(
    xy: np.ndarray, metres: float | None, in_degrees: bool
) -> CoordinateOutliers:
    """`xy` are finite, and mostly right. `metres` is their unit, or None without a CRS."""
    is_off = ((np.abs(xy[:, 0]) > 720) | (np.abs(xy[:, 1]) > 90 + 1e-9)) & in_degrees
    none = np.empty(0, dtype=int)
    if not len(xy) or is_off.mean() > _MOST_SLIPS:  # the CRS is wrong, or the columns are
        return CoordinateOutliers(none, [], none)
    some = xy[~is_off] if is_off.any() else xy
    if is_thinned := len(some) > _EXAMINED_PLACES:
        some = some[np.random.default_rng(0).integers(len(some), size=_EXAMINED_PLACES)]
    with np.errstate(all="ignore"):
        places = _distinct(some)
        if len(places) <= _FEWEST_IN_CORE or not (box := _core(places, in_degrees)).size > 0:
            return CoordinateOutliers(
                np.flatnonzero(is_off), [_OFF_GLOBE] * int(is_off.sum()), none
            )
        _grow(box, places, len(places), metres)
        outside = box.excludes(xy) & ~is_off
        if is_thinned and outside.any():
            _grow(box, _distinct(xy[outside]), len(xy), metres)
            outside[outside] = box.excludes(xy[outside])
        rows = np.flatnonzero(outside | is_off)
        causes = _causes(xy[rows], box)
    causes[is_off[rows] & (causes == "")] = _OFF_GLOBE
    few = box.outposts if len(box.outposts) < 3 else ()
    outposts = np.concatenate([none, *(np.flatnonzero((xy == place).all(axis=1)) for place in few)])
    return CoordinateOutliers(rows, causes.tolist(), outposts, box.suspicion)
