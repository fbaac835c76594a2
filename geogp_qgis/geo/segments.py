"""Straight pieces of line, as arrays (n, 2, 2): n pieces, two ends, x and y."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..engines.ordering import build_tree, nearest
from .shapes import parts_of

_WKB_LINE = np.dtype([("order", "u1"), ("kind", "<u4"), ("count", "<u4"), ("ends", "<f8", (2, 2))])
_WKB_HEAD = np.dtype([("order", "u1"), ("kind", "<u4"), ("count", "<u4")])
_CANDIDATES = 12


def of_paths(paths: Iterable[np.ndarray]) -> np.ndarray:
    pieces = [np.stack([path[:-1], path[1:]], axis=1) for path in paths]
    return np.concatenate([np.empty((0, 2, 2)), *pieces])


def lengths(segments: np.ndarray) -> np.ndarray:
    return np.linalg.norm(segments[:, 1] - segments[:, 0], axis=1)


def cross(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]


def _between(segments: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """`shares` (n, 2) of the way along each. Shares of 0 and 1 give the very same ends."""
    shares = shares[..., None]
    return (1 - shares) * segments[:, :1] + shares * segments[:, 1:]


def divided_among(
    segments: np.ndarray, longest: float | np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Equal pieces of each, and the segment that each piece is of."""
    counts = np.ceil(lengths(segments) / longest).clip(1).astype(int)
    owners = np.repeat(np.arange(len(counts)), counts)
    steps = np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]
    shares = np.column_stack([steps, steps + 1]) / counts[owners, None]
    return _between(segments[owners], shares), owners


def divided(segments: np.ndarray, longest: float | np.ndarray) -> np.ndarray:
    return divided_among(segments, longest)[0]


def clipped(segments: np.ndarray, low: Any, high: Any) -> np.ndarray:
    """Their parts within a box."""
    overlaps = ((segments.max(axis=1) >= low) & (segments.min(axis=1) <= high)).all(axis=1)
    segments = segments[overlaps]
    start, step = segments[:, 0], segments[:, 1] - segments[:, 0]
    with np.errstate(divide="ignore", invalid="ignore"):
        meets = np.sort([(low - start) / step, (high - start) / step], axis=0)
    enter = np.where(step == 0, 0.0, meets[0]).max(axis=1, initial=0.0)
    leave = np.where(step == 0, 1.0, meets[1]).min(axis=1, initial=1.0)
    return _between(segments, np.column_stack([enter, leave]))[enter < leave].clip(low, high)


def closest_on(segments: np.ndarray, points: np.ndarray) -> np.ndarray:
    """For each segment and its point."""
    start, step = segments[..., 0, :], segments[..., 1, :] - segments[..., 0, :]
    along = ((points - start) * step).sum(axis=-1) / np.maximum((step**2).sum(axis=-1), 1e-300)
    return start + along.clip(0, 1)[..., None] * step


def nearest_among(segments: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each point a near segment, the nearest if they are short, and the closest place on it."""
    found = nearest(build_tree(segments.mean(axis=1)), points, _CANDIDATES)
    places = closest_on(segments[found], points[:, None])
    best = np.arange(len(points)), np.square(places - points[:, None]).sum(axis=2).argmin(axis=1)
    return found[best], places[best]


def as_shape(segments: np.ndarray) -> Any:
    """By way of WKB, since Shapely 1 would make the lines one at a time."""
    from shapely import wkb

    lines = np.empty(len(segments), _WKB_LINE)
    lines["order"], lines["kind"], lines["count"], lines["ends"] = 1, 2, 2, segments
    return wkb.loads(np.array((1, 5, len(lines)), _WKB_HEAD).tobytes() + lines.tobytes())


def split_at_crossings(segments: np.ndarray) -> np.ndarray:
    import shapely
    from shapely.ops import unary_union

    noded = unary_union([as_shape(segments)])
    if not hasattr(shapely, "get_parts"):
        return of_paths(np.array(line.coords) for line in parts_of(noded, "LineString"))
    points, lines = shapely.get_coordinates(shapely.get_parts(noded), return_index=True)
    return of_paths([points])[np.diff(lines) == 0]


def crossing(shape: Any, segments: np.ndarray) -> np.ndarray:
    """Which of the segments meet the shape."""
    import shapely
    from shapely.geometry import LineString
    from shapely.prepared import prep

    if hasattr(shapely, "linestrings"):
        shapely.prepare(shape)
        return shapely.intersects(shape, shapely.linestrings(segments))
    ready = prep(shape)
    return np.array(
        [ready.intersects(LineString(segment)) for segment in segments.tolist()], dtype=bool
    )
