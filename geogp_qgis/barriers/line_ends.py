"""Where faults end. A gap of a hair's breadth would let everything through."""

from __future__ import annotations

import numpy as np

from ..engines.ordering import build_tree
from ..geo import segments as pieces
from ..runtime.job import checkpoint
from .linework import Box, numbered
from .mesh import groups

# As shares of the survey's width: a gap that is closed, and how near the map's edge is on it.
GAP, _EDGE = 1e-3, 5e-3


def _loose_ends(faults: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The points that end one segment alone, their lines' numbers, and those of all segments."""
    points, edges = numbered(faults)
    lines, is_loose = groups(len(points), *edges.T), np.bincount(edges.ravel()) == 1
    return points[is_loose], lines[is_loose], lines[edges[:, 0]]


def _meeting(near: np.ndarray, end: np.ndarray, reach: float) -> tuple[int, np.ndarray] | None:
    """Which of the segments `near` a loose end it nearly meets, and where.

    Its own line counts only where that comes back, as in a ring that does not quite close.
    """
    places = pieces.closest_on(near, end)
    gaps = np.linalg.norm(places - end, axis=1)
    rows = np.flatnonzero(gaps <= reach)
    points, edges = numbered(near[rows])
    stretches = groups(len(points), *edges.T)
    rows = rows[~np.isin(stretches[edges[:, 0]], stretches[(points == end).all(axis=1)])]
    if not len(rows):
        return None
    best = rows[gaps[rows].argmin()]
    return best, places[best]


def joined(
    faults: np.ndarray, shores: np.ndarray, width: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Both, with each loose end that nearly meets another barrier led to it; and those gaps."""
    ends = _loose_ends(faults)[0]
    if not len(ends):
        return faults, shores, np.empty(0)
    barriers, reach = np.concatenate([faults, shores]), GAP * width
    steps, owners = pieces.divided_among(barriers, 20 * reach)
    links, stops = np.empty((0, 2, 2)), dict[int, list[np.ndarray]]()
    for end, found in zip(ends, build_tree(steps.mean(axis=1)).query_ball_point(ends, 11 * reach)):
        checkpoint()
        rows = np.unique(owners[found])
        if len(rows) > 1 and (meeting := _meeting(barriers[rows], end, reach)):
            links = np.append(links, [[end, meeting[1]]], axis=0)
            stops.setdefault(rows[meeting[0]], []).append(meeting[1])
    # What is met gets a vertex there, so that rounding moves both alike.
    is_fault, parts = np.arange(len(barriers)) < len(faults), ([links], [links[:0]])
    for row, places in stops.items():
        start, stop = barriers[row]
        order = np.argsort(np.abs(np.subtract(places, start)).sum(axis=1))
        path = np.vstack([start, np.array(places)[order], stop])
        parts[not is_fault[row]].append(pieces.of_paths([path]))
    is_whole = ~np.isin(np.arange(len(barriers)), list(stops))
    return (
        np.concatenate([barriers[is_whole & is_fault], *parts[0]]),
        np.concatenate([barriers[is_whole & ~is_fault], *parts[1]]),
        np.unique(pieces.lengths(links)),
    )


def continuations(faults: np.ndarray, mapped: Box, region: Box) -> np.ndarray:
    """For the lines that leave the map and end, segments on from there to the region's edge."""
    margin = _EDGE * np.maximum(mapped.high - mapped.low, 1e-3 * mapped.width)
    low, high = mapped.low + margin, mapped.high - margin
    ends, own_lines, lines = _loose_ends(faults)
    beyond = np.hstack([low - ends, ends - high])
    is_out = (beyond.max(axis=1, initial=-np.inf) >= 0) & (region.distances(ends) == 0)
    for end in np.flatnonzero(is_out):
        is_out[end] = len(pieces.clipped(faults[lines == own_lines[end]], low, high)) > 0
    ends, sides = ends[is_out], beyond[is_out].argmax(axis=1)
    stops = ends.copy()
    stops[np.arange(len(ends)), sides % 2] = np.append(*region)[sides]
    onward = np.stack([ends, stops], axis=1)
    return onward[pieces.lengths(onward) > 1e-9 * region.width]
