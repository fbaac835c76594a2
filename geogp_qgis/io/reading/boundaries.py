"""Polygons from what people give for a boundary: closed lines, or a table of corners."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import GeoGPError
from ...geo.layers import PointLayer, PolygonLayer
from ...geo.shapes import parts_of, repaired
from ...runtime.job import inform, warn
from .labels import text_labels

_MOST_GAP = 0.02  # of its length, for a line that was walked round a field
_MAIN_PART = 0.95  # of the area, for a ring whose crossings are only slips
_LONGEST = 5  # times its hull's; a longer one is a scatter, whose crossings take long to find
_RING_FIELD = re.compile(
    r"id$|name|paddock|field|plot|ring|part|poly|parcel|block|lot|zone|area|site|schlag", re.I
)
_ORDER_FIELD = re.compile(r"order|seq|vertex|index", re.I)


def _polygon(corners: np.ndarray) -> Any:
    from shapely.geometry import Polygon

    return Polygon(corners)


def _ring_of(line: Any) -> Any:
    corners = np.asarray(line.coords)[:, :2]
    is_closed = np.linalg.norm(corners[0] - corners[-1]) <= _MOST_GAP * line.length
    return _polygon(corners) if is_closed and len(corners) > 3 else None


def _cut_out(rings: list[Any], islands_count: bool) -> list[Any]:
    """Each ring less those within it. Unless `islands_count`, such a one is only a hole."""
    shapes = [repaired(ring) for ring in rings]
    boxes = np.array([shape.bounds or (np.nan,) * 4 for shape in shapes]) * [1, 1, -1, -1]
    around = [
        [
            n
            for n in np.flatnonzero((boxes <= box).all(axis=1))
            if shapes[n].area > shape.area and shapes[n].contains(shape)
        ]
        for shape, box in zip(shapes, boxes)
    ]
    for inner, outers in zip(list(shapes), around):
        for outer in (n for n in outers if len(around[n]) == len(outers) - 1):
            shapes[outer] = shapes[outer].difference(inner)
    return [shape if islands_count or len(n) % 2 == 0 else None for shape, n in zip(shapes, around)]


def _with_holes(
    layer: PolygonLayer, rings: list[tuple[int, Any]], is_mask: bool, gone: Iterable[int] = ()
) -> PolygonLayer:
    """`rings` have the feature that each replaces. Those that are `gone` went into a ring too."""
    from shapely.ops import unary_union

    shapes = _cut_out([ring for _, ring in rings], islands_count=not is_mask)
    if holes := sum(shape is None for shape in shapes):
        warn(f"{holes:,} rings of {layer.name} lie within another, and are taken as holes in it.")
    own_parts: dict[int, list[Any]] = {row: [] for row in gone}
    for (row, _), shape in zip(rings, shapes):
        own_parts.setdefault(row, []).extend([] if shape is None else parts_of(shape))
    geometries = [
        unary_union(own_parts[row]) if row in own_parts else shape
        for row, shape in enumerate(layer.geometries)
    ]
    if is_mask:  # which has no use for its features' fields
        geometries = [
            geometry for row, geometry in enumerate(geometries) if own_parts.get(row) != []
        ]
    return replace(layer, geometries=geometries)


def _joined(pieces: list[Any]) -> list[Any]:
    """The rings that they form end to end, and the outlines of any network that the rest form."""
    from shapely.ops import linemerge, polygonize, unary_union

    lines = parts_of(linemerge(pieces), "LineString")
    faces = polygonize(unary_union([line for line in lines if not line.is_ring]))
    whole = unary_union([_polygon(np.asarray(face.exterior.coords)) for face in faces])
    return [*(_ring_of(line) for line in lines if line.is_ring), *parts_of(whole)]


def with_lines_closed(layer: PolygonLayer, is_mask: bool) -> PolygonLayer:
    """A closed line is the polygon that it encloses, and so are pieces that join up to one."""
    lines = [
        (row, line, _ring_of(line))
        for row, shape in enumerate(layer.geometries)
        if shape is not None and not parts_of(shape)
        for line in (*parts_of(shape, "LineString"), *parts_of(shape, "LinearRing"))
    ]
    rings = [(row, ring) for row, _, ring in lines if ring is not None]
    pieces = [(row, line) for row, line, ring in lines if ring is None]
    gone: set[int] = set()
    if is_mask and pieces:
        joined = _joined([piece for _, piece in pieces])
        used = {row for row, piece in pieces if any(piece.intersects(ring) for ring in joined)}
        rings += [(min(used), ring) for ring in joined]
        gone = used - {row for row, _ in rings}
    if not rings:
        return layer
    inform(f"The closed lines of {layer.name} are taken as the outlines of polygons.")
    return _with_holes(layer, rings, is_mask, gone)


def _is_sound(corners: np.ndarray) -> bool:
    from shapely.geometry import LineString
    from shapely.ops import polygonize, unary_union

    outline = LineString(np.vstack([corners, corners[:1]]))
    if outline.is_simple or not outline.length <= _LONGEST * outline.convex_hull.length:
        return bool(outline.is_simple and outline.convex_hull.area)
    areas = [face.area for face in polygonize(unary_union([outline]))]
    return max(areas, default=0) > _MAIN_PART * sum(areas)


def _only_ring(corners: np.ndarray) -> Any:
    """In their order if that is sound; else in the one order that they allow, or None."""
    from shapely.geometry import MultiPoint, Point

    if _is_sound(corners):
        return _polygon(corners)
    hull = MultiPoint(corners.tolist()).convex_hull
    slack = 1e-9 * hull.length
    is_convex = hull.area and all(
        hull.exterior.distance(Point(corner)) <= slack for corner in corners
    )
    return hull if is_convex else None


def _closed_runs(corners: np.ndarray, rows: np.ndarray) -> list[np.ndarray]:
    """A ring ends where it comes back to its first corner."""
    runs, start = list[np.ndarray](), 0
    for end in range(len(rows)):
        if end > start + 2 and (corners[rows[end]] == corners[rows[start]]).all():
            runs, start = [*runs, rows[start : end + 1]], end + 1
    if len(rows) - start > 2:
        return [*runs, rows[start:]]
    return runs if runs and (corners[rows[start:]] == corners[rows[start - 1]]).all() else [rows]


def _groupings(table: PointLayer, rows: np.ndarray) -> dict[str, list[np.ndarray]]:
    """The ways to part the rows into rings: by a field, or with no name at rows without corners."""
    keys = {"": np.cumsum(np.diff(table.number(rows), prepend=0) > 1)}
    for name in (column for column in table.columns if column not in table.coordinate_fields):
        codes = text_labels(table.columns[name][rows]).codes
        is_named_once = (codes[1:] < 0).mean() > 0.5  # at the first corner of each ring
        keys[name] = np.cumsum(codes >= 0) if is_named_once else codes
    found = {}
    for name, key in keys.items():
        _, firsts, counts = np.unique(key, return_index=True, return_counts=True)
        if len(counts) > 1 and counts.min() > 2:
            found[name] = [rows[key == key[first]] for first in np.sort(firsts)]
    return found


def _in_stated_order(table: PointLayer, rows: np.ndarray) -> np.ndarray:
    for name in filter(_ORDER_FIELD.search, table.columns):
        texts = [str(cell).strip().removesuffix(".0") for cell in table.columns[name][rows]]
        if all(map(str.isdecimal, texts)) and len(set(texts)) == len(texts):
            return rows[np.argsort(list(map(int, texts)))]
    return rows


def _rings(table: PointLayer, groups: Sequence[np.ndarray]) -> list[tuple[np.ndarray, Any]]:
    """Each with its rows. Empty unless all are sound."""
    corners = table.coordinates[:, :2]
    runs = [
        run for group in groups for run in _closed_runs(corners, _in_stated_order(table, group))
    ]
    rings = [(run, _only_ring(corners[run])) for run in runs]
    return rings if all(ring is not None for _, ring in rings) else []


@np.errstate(over="ignore", invalid="ignore")  # a wild coordinate only makes a ring unsound
def from_corners(table: PointLayer, is_mask: bool) -> PolygonLayer:
    rows, corners = np.flatnonzero(table.is_placed), table.coordinates[:, :2]
    if len(broken := np.flatnonzero(np.isfinite(corners).sum(axis=1) == 1)):
        raise GeoGPError(
            f"Row {table.number(broken[:1])[0]} of {table.name} has only one coordinate, and "
            "without that corner the boundary would be another. Correct the row, or delete it."
        )
    if count := len(table) - len(rows):
        warn(f"{count:,} rows of {table.name} have no coordinates, and are no corners.")
    ways = _groupings(table, rows) if len(rows) > 2 else {}
    is_one = len(rows) > 2 and _is_sound(corners[rows])
    named = sorted(filter(_RING_FIELD.search, ways), key=lambda name: -len(ways[name]))
    others = [name for name in ways if name not in named]
    tried = [(name, ways[name]) for name in (*named, *others * (not is_one))]
    found = (
        (name, _rings(table, groups)) for name, groups in [*tried, ("", [rows])] if len(rows) > 2
    )
    field, rings = next((ring for ring in found if ring[1]), ("", []))
    if not rings:
        raise GeoGPError(
            f"{table.name} holds points, not polygons, and in their order they outline none. Put "
            "the corners in order, with a column that names each ring; or choose a layer of "
            "polygons."
        )
    if len(rings) > 1:
        said = f"{table.name} is read as {len(rings):,} rings" + f", by '{field}'" * bool(field)
        (warn if field and field in others else inform)(f"{said}.")
    elif others:
        cause = f"'{others[0]}'" if others[0] else "its blank rows"
        warn(
            f"{table.name} is taken as one ring. If {cause} should part several, add a column ring."
        )
    if count := sum(not _is_sound(corners[run]) for run, _ in rings):
        warn(
            f"The corners of {count:,} rings of {table.name} are out of order. They are joined in "
            "the only way that makes no edges cross."
        )
    firsts = [run[0] for run, _ in rings]
    columns = {field: table.columns[field][firsts]} if field else {}
    labels = [str(cell) for column in columns.values() for cell in column]
    layer = PolygonLayer(
        table.name, [ring for _, ring in rings], table.crs, labels, columns=columns
    )
    return layer if len(rings) == 1 else _with_holes(layer, [*enumerate(layer.geometries)], is_mask)
