"""From the cells of a grid to smooth lines and polygons."""

from __future__ import annotations

from importlib.util import find_spec
from typing import Any

import numpy as np

from ..errors import GeoGPError
from ..runtime.job import checkpoint
from .grid import Grid
from .seams import Seams
from .shapes import parts_of, repaired

_SMOOTH_NODES, _MOST_SUBDIVISIONS = 500_000, 8
_MARGIN = 2  # cells, so that what is traced reaches past the grid's edge
NO_TRACER = (
    "Lines and polygons are traced with the Python package contourpy, which comes with matplotlib "
    "3.6 and later. Install it."
)


def can_trace() -> bool:
    return find_spec("contourpy") is not None


def check_tracer() -> None:
    if not can_trace():
        raise GeoGPError(NO_TRACER)


def _nearest(is_known: np.ndarray) -> np.ndarray:
    """(2, rows, columns): the row and column of the nearest known cell."""
    from scipy.ndimage import distance_transform_edt

    return distance_transform_edt(~is_known, return_distances=False, return_indices=True)


def spread_out(image: np.ndarray, is_known: np.ndarray) -> np.ndarray:
    """Each other cell takes the value of the nearest known one."""
    return image[tuple(_nearest(is_known))]


def _continued(image: np.ndarray) -> np.ndarray:
    """With a margin. Next to the known cells the slopes go on, so that no line bends at an edge."""
    image = np.pad(image.astype(float), _MARGIN, constant_values=np.nan)
    is_empty = ~np.isfinite(image)
    nearest = _nearest(~is_empty)[:, is_empty]
    steps = nearest - np.array(np.nonzero(is_empty))
    opposite = (nearest + steps).clip(0, np.array(image.shape)[:, None] - 1)
    edge, inner = image[tuple(nearest)], image[tuple(opposite)]
    has_slope = np.isfinite(inner) & (np.abs(steps).max(axis=0) <= 2 * _MARGIN)
    ends = image[~is_empty].min(), image[~is_empty].max()
    image[is_empty] = np.where(has_slope, 2 * edge - inner, edge).clip(*ends)
    return image


def _subdivided(image: np.ndarray, factor: int) -> np.ndarray:
    """A cubic spline through the cells' values, which nowhere passes those around it."""
    from scipy import ndimage

    at = np.meshgrid(
        *(np.arange((n - 1) * factor + 1) / factor for n in image.shape), indexing="ij"
    )
    smooth = ndimage.map_coordinates(image, at, order=3, mode="nearest")
    corners = [
        image[down(at[0]).astype(int), across(at[1]).astype(int)]
        for down in (np.floor, np.ceil)
        for across in (np.floor, np.ceil)
    ]
    return smooth.clip(np.min(corners, axis=0), np.max(corners, axis=0))


class Tracer:
    """For an `image` of the grid. What it gives reaches into the empty cells and past the edge."""

    def __init__(
        self,
        grid: Grid,
        image: np.ndarray,
        is_smoothed: bool = False,
        barriers: np.ndarray | None = None,
    ) -> None:
        """Lines stop at the `barriers`, which are segments."""
        from contourpy import contour_generator

        def coordinates(nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            rows, columns = (
                np.linspace(0.5 - _MARGIN, cells - 0.5 + _MARGIN, count)
                for cells, count in zip(image.shape, nodes.shape)
            )
            return grid.left + columns * grid.cell_width, grid.top - rows * grid.cell_height

        nodes, self._seams = _continued(image), None
        if barriers is not None:
            sources = _nearest(np.pad(np.isfinite(image), _MARGIN))
            self._seams = Seams(*coordinates(nodes), sources, barriers)
        factor = int(np.clip(np.sqrt(_SMOOTH_NODES / nodes.size), 1, _MOST_SUBDIVISIONS))
        if self._seams:  # a spline would ring beside a jump
            self._face_values = self._seams.values(nodes)
        elif is_smoothed and factor > 1:
            nodes = _subdivided(nodes, factor)
        self._generator = contour_generator(
            *coordinates(nodes),
            nodes,
            line_type="Separate",
            fill_type="OuterOffset",
        )
        self._span = nodes.min(), nodes.max()

    def _level(self, level: float) -> float:
        """Just below, so that a value on a level belongs above it, and no line meets a node."""
        low, high = self._span
        return float(np.clip(level, low - 1 - abs(low), high + 1 + abs(high))) - 1e-9 * (
            high - low + 1e-3 * abs(high) or 1.0
        )

    def lines(self, level: float) -> list[Any]:
        from shapely.geometry import LineString

        checkpoint()
        found: Any = self._generator.lines(self._level(level))
        if self._seams:
            found = [
                piece
                for traced in found
                if len(traced) > 1
                for piece in self._seams.stopped(traced)
            ]
        return [LineString(line) for line in found if len(line) > 1]

    def between(self, low: float, high: float) -> list[Any]:
        """Valid polygons of the values from `low` to just under `high`."""
        from shapely.geometry import Polygon

        checkpoint()
        ends = self._level(low), self._level(high)
        filled: Any = self._generator.filled(*ends) if ends[0] < ends[1] else ((), ())
        polygons = []
        for points, offsets in zip(*filled):
            outer, *holes = np.split(points, offsets[1:-1])
            if len(outer) > 3:
                polygons += parts_of(repaired(Polygon(outer, [h for h in holes if len(h) > 3])))
        if self._seams and ends[0] < ends[1]:
            is_member = (self._face_values > ends[0]) & (self._face_values <= ends[1])
            return self._seams.mended(polygons, is_member)
        return polygons
